#!/bin/sh
# Packs bin/ubidir into dist/: an archive, a Debian package and their checksums.
# "make dist" runs it from the top of the checkout.
set -eu
umask 022
here=cmd/ubidir/packaging
go=${GO:-go}

# Debian wants a version to start with a digit. A build without a tag has only a
# commit, so its date keeps upgrades in order.
version=$(echo "${VERSION:-unknown}" | sed 's/^v//; s/[^A-Za-z0-9.+~]/+/g')
case $version in
[0-9]*.*) ;;
*) version=0~$(TZ=UTC0 git log -1 --date=format-local:%Y%m%d%H%M%S --format=%cd 2>/dev/null || date -u +%Y%m%d%H%M%S)+$version ;;
esac
arch=$($go env GOARCH)
name=ubidir_${version}_$arch

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
rm -rf dist
mkdir dist

# The binary holds its libraries, so their licences go with it.
documents() {
	mkdir -p "$1"
	cp -R README.md docs "$1"
	{
		[ ! -f "$($go env GOROOT)/LICENSE" ] || echo "go $($go env GOROOT)"
		$go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/ubidir
	} | sort -u | while read -r module folder; do
		find "$folder" -maxdepth 1 -type f \( -iname 'licen[sc]e*' -o -iname 'notice*' -o -iname 'copying*' \) | sort |
			while read -r file; do
				printf '\n==== %s: %s\n\n' "$module" "${file##*/}"
				cat "$file"
			done
	done >"$1/THIRD-PARTY-LICENSES"
}

archive=$stage/$name
documents "$archive"
cp bin/ubidir $here/ubidir.service $here/ubidir.yaml "$archive"
chmod -R u=rwX,go=rX "$archive"
tar -C "$stage" --owner=0 --group=0 -czf "dist/$name.tar.gz" "$name"

root=$stage/root
${MAKE:-make} -s -o build install DESTDIR="$root" PREFIX=/usr ZSH_COMPLETIONS=/usr/share/zsh/vendor-completions
documents "$root/usr/share/doc/ubidir"
install -D -m 0644 $here/ubidir.service "$root/lib/systemd/system/ubidir.service"
install -D -m 0644 $here/ubidir.yaml "$root/etc/ubidir/ubidir.yaml"
install -D -m 0755 -t "$root/DEBIAN" $here/postinst $here/prerm
echo /etc/ubidir/ubidir.yaml >"$root/DEBIAN/conffiles"
cat >"$root/DEBIAN/control" <<END
Package: ubidir
Version: $version
Architecture: $arch
Maintainer: The ubidir project
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: passwd
Suggests: ldap-utils, ca-certificates
Section: net
Priority: optional
Description: LDAP server for the Ubilogin directory schema
 Stores Ubilogin LDIF unchanged, and computes memberOf, dynamic groups,
 federation look-ups and authorization policies. Independent of Ubisecure.
END
chmod -R u=rwX,go=rX "$root"
dpkg-deb --root-owner-group -Zgzip --build "$root" "dist/$name.deb" >/dev/null

(cd dist && sha256sum "$name".* >SHA256SUMS)
ls dist/*

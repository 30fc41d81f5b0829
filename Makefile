# build, run and test need only Go and make.
GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(shell $(GO) env GOPATH)/bin/golangci-lint)

PREFIX ?= /usr/local
ZSH_COMPLETIONS ?= $(PREFIX)/share/zsh/site-functions

# The same flags everywhere, so that the binary, the tests and the linter share one build cache.
export CGO_ENABLED = 0
export GOFLAGS += -trimpath

.PHONY: build run test install dist lint api race fuzz interop interop-packages properties soak bench

build:
	$(GO) build -ldflags '-X main.version=$(VERSION)' -o bin/ubidir ./cmd/ubidir

# The demo keeps its changes in .demo/; remove that folder to start afresh.
run: build
	bin/ubidir serve --demo --data .demo

test:
	$(GO) test ./...

install: build
	install -D -m 0755 bin/ubidir $(DESTDIR)$(PREFIX)/bin/ubidir
	bin/ubidir completion bash | install -D -m 0644 /dev/stdin $(DESTDIR)$(PREFIX)/share/bash-completion/completions/ubidir
	bin/ubidir completion zsh | install -D -m 0644 /dev/stdin $(DESTDIR)$(ZSH_COMPLETIONS)/_ubidir
	bin/ubidir completion fish | install -D -m 0644 /dev/stdin $(DESTDIR)$(PREFIX)/share/fish/vendor_completions.d/ubidir.fish

# Needs dpkg-deb.
dist: build
	GO='$(GO)' VERSION='$(VERSION)' cmd/ubidir/packaging/dist.sh

# Needs a C compiler. The black-box tests build the binary with -race too.
race: CGO_ENABLED = 1
race:
	$(GO) test -race ./server/... ./backend/... ./overlay/...
	$(GO) test -race ./test -run 'TestLimits|TestOverload|TestAudit|TestHealth'

# Runs each fuzz target in turn. Go keeps a failing input in testdata/fuzz: commit it with the fix.
# FUZZTIME is a duration, or a number of inputs such as 20000x.
FUZZTIME ?= 30s
fuzz:
	@grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | while IFS=': ' read -r file _ target; do \
		echo "$$target in $$file"; \
		$(GO) test "$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) </dev/null || exit 1; \
	done

lint:
	$(GOLANGCI_LINT) run ./...

# Compares the exported Go API with that of the release. Needs git, and a clone that has that commit.
API_RELEASE = c5e3b5a
api:
	@old=$$(mktemp -d) && trap 'rm -rf "$$old"' EXIT && \
		git archive -o "$$old/release.tar" $(API_RELEASE) && tar -xf "$$old/release.tar" -C "$$old" && \
		$(GO) run -C .ci/api . "$$old" '$(CURDIR)'

# The first two swap a store's files, which would not take etcd along. The others load only the protocol layer.
SINGLE_NODE_TESTS = TestKillDuringLargeWrites|TestDamagedStore|TestLimits|TestOverload

# Needs the servers and clients that ubidir is compared with.
interop:
	$(GO) test -tags interop ./test/interop ./test/internal/... ./overlay/internal/expression ./overlay/internal/customerid ./overlay/internal/rest
	TEST_CLUSTER=1 $(GO) test ./test -skip '$(SINGLE_NODE_TESTS)'

# Needs root and git: it installs the Debian package on this machine, and removes it again.
interop-packages:
	$(GO) test -tags packages -count 1 ./test/packages

# The four properties of access, at length. Takes about half an hour. SEED=0 draws new tenants.
ROUNDS ?= 100000
SEED ?= 1
properties:
	$(GO) test -count 1 -timeout 12h -v ./test/properties -rounds $(ROUNDS) -rapid.seed $(SEED)

# Takes about ten minutes. SOAK='-kills 20 -sessions 100000' shortens it; see test/soak for the flags.
soak:
	$(GO) test -tags soak -count 1 -timeout 2h -v ./test/soak $(SOAK)

# Needs Debian's slapd and etcd-server, and a machine with nothing else to do. BENCH=-h lists the options.
bench: build
	$(GO) run ./test/bench $(BENCH)
	$(GO) run ./test/bench $(BENCH) -cluster

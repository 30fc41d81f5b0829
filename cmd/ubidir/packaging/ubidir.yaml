# Every flag of "ubidir serve" is a key here. See /usr/share/doc/ubidir/docs/reference/settings.md.

data: /var/lib/ubidir

# Set this before the first start or import. The store remembers it.
#suffix: cn=Ubilogin,dc=example,dc=com

listen: 127.0.0.1:1389

#listen-tls: 0.0.0.0:636
#tls-cert: /etc/ubidir/cert.pem
#tls-key: /etc/ubidir/key.pem
#require-tls: true

#http: 127.0.0.1:9389
#audit-log: /var/log/ubidir/audit.log

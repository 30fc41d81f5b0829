// Package interop tests ubidir with other people's LDAP clients. Its tests
// carry the build tag interop, and fail if a client is not installed.
package interop

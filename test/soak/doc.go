// Package soak holds the tests that take minutes: make soak.
package soak

//go:build !linux

package server

// acknowledge needs TCP_QUICKACK, which only Linux has.
func (s *socket) acknowledge() {}

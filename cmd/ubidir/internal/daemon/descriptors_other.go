//go:build !unix

package daemon

// descriptorLimit returns 0: sockets and files share no limit here.
func descriptorLimit() int { return 0 }

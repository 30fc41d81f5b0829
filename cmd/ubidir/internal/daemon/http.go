package daemon

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/ubidir/ubidir/server"
)

// httpConnections must fit in the descriptors that reserveDescriptors keeps back.
const httpConnections = 32

// serveMonitor answers health checks and scrapes on address until stop is called.
// Without an address the monitor is nil.
func serveMonitor(address string, out io.Writer, log *slog.Logger) (monitor *server.Monitor, stop func(), err error) {
	if address == "" {
		return nil, func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, nil, fmt.Errorf("%w; --http names another address", err)
	}
	monitor = server.NewMonitor()
	web := &http.Server{
		Handler: monitor, ReadTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	web.SetKeepAlivesEnabled(false) // an idle connection would hold one of the few
	go func() {
		if err := web.Serve(netutil.LimitListener(listener, httpConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("health checks and metrics are no longer served", "error", err)
		}
	}()
	fmt.Fprintf(out, "Health and metrics on http://%s\n", listener.Addr())
	return monitor, func() { _ = web.Close() }, nil
}

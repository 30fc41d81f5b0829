package cluster

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

// dial connects to etcd. The caller closes the client and ends ctx.
func dial(ctx context.Context, o Options, fault *connectFault) (*client, error) {
	retry := backoff.DefaultConfig
	retry.BaseDelay, retry.MaxDelay = 100*time.Millisecond, time.Second // the default waits for minutes
	config := etcd.Config{
		Context: ctx, Endpoints: o.Endpoints, TLS: o.TLS,
		DialTimeout: patience, DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: 3 * time.Second,
		DialOptions: []grpc.DialOption{
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: 2 * time.Second}),
			grpc.WithChainUnaryInterceptor(fault.watch),
		},
		Logger: zap.NewNop(),
	}
	if o.Username != "" {
		tokenless, err := etcd.New(config)
		if err != nil {
			return nil, explain(err)
		}
		context.AfterFunc(ctx, func() { _ = tokenless.Close() })
		config.Username, config.Password = o.Username, o.Password
		config.DialOptions = append(config.DialOptions, grpc.WithChainUnaryInterceptor(authenticateOn(tokenless.ActiveConnection())))
	}
	c, err := etcd.New(config)
	if err != nil {
		return nil, explain(err)
	}
	return &client{Client: c, prefix: o.Prefix, started: time.Now()}, nil
}

// authenticateOn asks for tokens over a connection that has none. etcd's client
// sends its old token with that request, and etcd 3.4 then refuses it, so a node
// would never get back in after a token expired or etcd restarted.
func authenticateOn(tokenless *grpc.ClientConn) grpc.UnaryClientInterceptor {
	return func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		if method == "/etcdserverpb.Auth/Authenticate" {
			return tokenless.Invoke(ctx, method, request, reply, options...)
		}
		return invoke(ctx, method, request, reply, conn, options...)
	}
}

// A connectFault keeps gRPC's reason for having no connection, such as a bad
// certificate. etcd's client reports only that the time ran out.
type connectFault struct{ reason atomic.Pointer[string] }

func (f *connectFault) watch(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if err == nil {
		f.reason.Store(nil)
	} else if _, reason, found := strings.Cut(err.Error(), "latest balancer error: "); found {
		f.reason.Store(&reason)
	}
	return err
}

// addTo is for the operator: the reason names etcd's addresses, which LDAP clients are not told.
func (f *connectFault) addTo(err error) error {
	if reason := f.reason.Load(); reason != nil {
		return fmt.Errorf("%w: %s", err, *reason)
	}
	return err
}

# build, run and test need only Go and make.
GO ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
GOLANGCI_LINT ?= $(or $(shell command -v golangci-lint),$(shell $(GO) env GOPATH)/bin/golangci-lint)

.PHONY: bench build run test lint interop

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X main.version=$(VERSION)' -o bin/ubidir ./cmd/ubidir

# The demo keeps its changes in .demo/; remove that folder to start afresh.
run: build
	bin/ubidir serve --demo --data .demo

test:
	$(GO) test ./...

lint:
	$(GOLANGCI_LINT) run ./...

# Needs the servers and clients that ubidir is compared with.
interop:
	$(GO) test -tags interop ./test/... ./overlay/internal/expression ./overlay/internal/customerid

# Needs Debian's slapd, and a machine with nothing else to do. BENCH=-h lists the options.
bench: build
	$(GO) run ./test/bench $(BENCH)

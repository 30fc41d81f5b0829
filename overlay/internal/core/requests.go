package core

import (
	"time"

	"github.com/ubidir/ubidir/schema"
)

// A BindRequest is a simple bind.
type BindRequest struct {
	DN, Password string
	Peer         string // the client's host, by which guessing is throttled
}

// A BindResult is the outcome of a simple bind.
type BindResult struct {
	Identity Identity
	Policy   PasswordPolicy // meaningful on failure too
}

// PasswordPolicy is what the password policy response control reports
// (draft-behera-ldap-password-policy).
type PasswordPolicy struct {
	ExpiresIn time.Duration // zero if the password does not age
	Problem   PasswordProblem
}

// A PasswordProblem is the control's error code plus one, so that zero is none.
type PasswordProblem uint8

// The problems that ubidir reports.
const (
	PasswordExpired     PasswordProblem = 1
	PasswordMustChange  PasswordProblem = 3
	PasswordCannotBeSet PasswordProblem = 4
	PasswordTooWeak     PasswordProblem = 6
	PasswordTooShort    PasswordProblem = 7
	PasswordTooYoung    PasswordProblem = 8
	PasswordInHistory   PasswordProblem = 9
)

// A SearchRequest is RFC 4511's, with the controls that shape its result. The
// time limit travels as the context's deadline.
type SearchRequest struct {
	Base       string
	Scope      schema.Scope
	Filter     *schema.Filter
	Attributes []string
	SizeLimit  int

	Page       *Page          // RFC 2696
	Sort       []SortKey      // RFC 2891
	MustSort   bool           // fail with 12 instead of answering unsorted
	Subentries bool           // RFC 3672: only subentries are wanted
	Assert     *schema.Filter // RFC 4528

	// Slow, if set, is called when the search turns out to be more than a few
	// reads. It is called on the searching goroutine, perhaps more than once.
	Slow func()
}

// A Page asks for the next Size entries after the position in Cookie.
type Page struct {
	Size   int
	Cookie []byte
}

// A SortKey is one key of a server-side sort.
type SortKey struct {
	Attribute string
	Rule      string
	Reverse   bool
}

// A SearchResult carries the response controls of a search, failed or not.
type SearchResult struct {
	Cookie        []byte // empty on the last page
	SortCode      int
	SortAttribute string // the key that SortCode is about
}

// A CompareRequest is RFC 4511's.
type CompareRequest struct {
	DN, Attribute, Value string
	Assert               *schema.Filter
}

// A WriteRequest is a change with the controls that go with it.
type WriteRequest struct {
	schema.Change
	Assert *schema.Filter

	// PreRead and PostRead (RFC 4527) list attributes as a search does. Nil
	// means that the control is absent.
	PreRead, PostRead []string

	// Restore is the Relax Rules control, for root: the change is treated as an
	// import treats it, so an Add keeps the entryUUID and timestamps it brings.
	Restore bool
}

// A WriteResult carries the response controls of a write.
type WriteResult struct {
	Before, After *schema.Entry
	Policy        PasswordPolicy // meaningful on failure too
	// Warning is what the writer should know of a change that was made, one matter a line.
	Warning string
}

// A PasswordRequest is RFC 3062's. An empty User means the caller, and an
// empty New asks for a generated password.
type PasswordRequest struct {
	User, Old, New string
}

// A PasswordResult is the outcome of a password change.
type PasswordResult struct {
	Generated string
	Policy    PasswordPolicy // meaningful on failure too
}

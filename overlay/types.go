package overlay

import (
	"github.com/ubidir/ubidir/backend"
	"github.com/ubidir/ubidir/overlay/internal/check"
	"github.com/ubidir/ubidir/overlay/internal/core"
	"github.com/ubidir/ubidir/overlay/internal/write"
)

// The requests that a Directory takes, and their results. They are defined beside
// the code that answers them; follow the link for the fields.
type (
	// An Identity is who a connection has bound as. The zero value is anonymous.
	Identity = core.Identity
	// A BindRequest is a simple bind.
	BindRequest = core.BindRequest
	// A BindResult is the outcome of a simple bind.
	BindResult = core.BindResult
	// PasswordPolicy is what the password policy response control reports.
	PasswordPolicy = core.PasswordPolicy
	// A PasswordProblem is that control's error code plus one, so that zero is none.
	PasswordProblem = core.PasswordProblem
	// A PasswordRequest is RFC 3062's.
	PasswordRequest = core.PasswordRequest
	// A PasswordResult is the outcome of a password change.
	PasswordResult = core.PasswordResult
	// A SearchRequest is RFC 4511's, with the controls that shape its result.
	SearchRequest = core.SearchRequest
	// A Page asks for the next entries of a paged search.
	Page = core.Page
	// A SortKey is one key of a server-side sort.
	SortKey = core.SortKey
	// A SearchResult carries the response controls of a search.
	SearchResult = core.SearchResult
	// A CompareRequest is RFC 4511's.
	CompareRequest = core.CompareRequest
	// A WriteRequest is a change with the controls that go with it.
	WriteRequest = core.WriteRequest
	// A WriteResult carries the response controls and warnings of a write.
	WriteResult = core.WriteResult
	// ImportOptions configure Import.
	ImportOptions = write.ImportOptions
	// An ImportRecord is a change and where it came from.
	ImportRecord = write.ImportRecord
	// An ImportError is the bad record that stopped an import.
	ImportError = write.ImportError
	// A Position is where a record is.
	Position = write.Position
	// A Finding is something wrong in the directory, with how to fix it.
	Finding = check.Finding
	// A Status is what an operator watches of the directory.
	Status = backend.Status
)

// The password problems that ubidir reports.
const (
	PasswordExpired     = core.PasswordExpired
	PasswordMustChange  = core.PasswordMustChange
	PasswordCannotBeSet = core.PasswordCannotBeSet
	PasswordTooWeak     = core.PasswordTooWeak
	PasswordTooShort    = core.PasswordTooShort
	PasswordTooYoung    = core.PasswordTooYoung
	PasswordInHistory   = core.PasswordInHistory
)

package schema

// A Change is one write as a client or an LDIF file states it. Its names and
// values have not been checked against a schema.
type Change struct {
	Kind ChangeKind
	DN   string

	Attributes    []RawAttribute // Add
	Modifications []Modification // Modify

	// Rename. A nil NewSuperior keeps the parent.
	NewRDN       string
	DeleteOldRDN bool
	NewSuperior  *string

	Subtree    bool // Delete: take everything below the entry too
	Permissive bool // Modify: adding a present value or deleting an absent one is no error
}

// ChangeKind says which operation a Change is.
type ChangeKind uint8

// The four writes of RFC 4511.
const (
	Add ChangeKind = iota
	Modify
	Delete
	Rename
)

// A RawAttribute is an attribute under the name that its writer used.
type RawAttribute struct {
	Name   string
	Values []string
}

// A Modification is one step of a Modify.
type Modification struct {
	Op ModifyOp
	RawAttribute
}

// ModifyOp has the values of RFC 4511 section 4.6 and RFC 4525.
type ModifyOp uint8

// The steps of a Modify.
const (
	AddValues ModifyOp = iota
	DeleteValues
	ReplaceValues
	IncrementValue
)

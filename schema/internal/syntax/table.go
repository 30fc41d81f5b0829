// Package syntax knows the LDAP syntaxes (RFC 4517 section 3): which values each
// one admits, and the canonical forms of numbers and times.
package syntax

// A Syntax constrains the values of an attribute.
type Syntax struct {
	OID, Name string
	// Valid checks a value. For the two DN syntaxes it checks only the encoding,
	// because the rest takes a schema.
	Valid    func(value string) bool
	Opaque   bool // not text
	Transfer bool // stored and sent with the option ";binary" (RFC 4522)
}

const arc = "1.3.6.1.4.1.1466.115.121.1."

// The syntaxes that code refers to.
const (
	AttributeTypeDescription = arc + "3"
	BitString                = arc + "6"
	Boolean                  = arc + "7"
	Certificate              = arc + "8"
	CertificateList          = arc + "9"
	CountryString            = arc + "11"
	DN                       = arc + "12"
	DirectoryString          = arc + "15"
	ContentRuleDescription   = arc + "16"
	StructureRuleDescription = arc + "17"
	GeneralizedTime          = arc + "24"
	IA5String                = arc + "26"
	Integer                  = arc + "27"
	RuleDescription          = arc + "30"
	RuleUseDescription       = arc + "31"
	NameAndUID               = arc + "34"
	NameFormDescription      = arc + "35"
	NumericString            = arc + "36"
	ClassDescription         = arc + "37"
	OID                      = arc + "38"
	OctetString              = arc + "40"
	PostalAddress            = arc + "41"
	ProtocolInformation      = arc + "42"
	PresentationAddress      = arc + "43"
	PrintableString          = arc + "44"
	TelephoneNumber          = arc + "50"
	SyntaxDescription        = arc + "54"
	SubstringAssertion       = arc + "58"
	UUID                     = "1.3.6.1.1.16.1"
	Authz                    = "1.3.6.1.4.1.4203.666.2.7"
	CSN                      = "1.3.6.1.4.1.4203.666.11.2.1"
	AttributeCertificate     = "1.3.6.1.4.1.4203.666.11.10.2.1"
)

// All returns the built-in syntaxes.
func All() []*Syntax {
	text := func(oid, name string, valid func(string) bool) *Syntax {
		return &Syntax{OID: oid, Name: name, Valid: valid}
	}
	blob := func(oid, name string) *Syntax {
		return &Syntax{OID: oid, Name: name, Valid: anything, Opaque: true}
	}
	der := func(oid, name string) *Syntax {
		return &Syntax{OID: oid, Name: name, Valid: isSequence, Opaque: true, Transfer: true}
	}
	return []*Syntax{
		text(AttributeTypeDescription, "Attribute Type Description", isDescription),
		blob(arc+"4", "Audio"),
		blob(arc+"5", "Binary"),
		text(BitString, "Bit String", IsBitString),
		text(Boolean, "Boolean", isBoolean),
		der(Certificate, "Certificate"),
		der(CertificateList, "Certificate List"),
		der(arc+"10", "Certificate Pair"),
		text(CountryString, "Country String", isCountry),
		text(DN, "DN", isUTF8),
		text(arc+"13", "Data Quality", isText),
		text(arc+"14", "Delivery Method", isDeliveryMethod),
		text(DirectoryString, "Directory String", isText),
		text(ContentRuleDescription, "DIT Content Rule Description", isDescription),
		text(StructureRuleDescription, "DIT Structure Rule Description", isDescription),
		text(arc+"19", "DSA Quality", isText),
		text(arc+"21", "Enhanced Guide", isText),
		text(arc+"22", "Facsimile Telephone Number", isPrintableList),
		blob(arc+"23", "Fax"),
		text(GeneralizedTime, "Generalized Time", isTime),
		text(arc+"25", "Guide", isText),
		text(IA5String, "IA5 String", IsASCII),
		text(Integer, "INTEGER", IsInteger),
		blob(arc+"28", "JPEG"),
		text(RuleDescription, "Matching Rule Description", isDescription),
		text(RuleUseDescription, "Matching Rule Use Description", isDescription),
		text(NameAndUID, "Name And Optional UID", isUTF8),
		text(NameFormDescription, "Name Form Description", isDescription),
		text(NumericString, "Numeric String", isNumeric),
		text(ClassDescription, "Object Class Description", isDescription),
		text(OID, "OID", isOID),
		text(arc+"39", "Other Mailbox", IsASCII),
		text(OctetString, "Octet String", anything),
		text(PostalAddress, "Postal Address", isPostalAddress),
		text(ProtocolInformation, "Protocol Information", isText),
		text(PresentationAddress, "Presentation Address", isText),
		text(PrintableString, "Printable String", isPrintable),
		text(arc+"45", "Subtree Specification", isText),
		der(arc+"49", "Supported Algorithm"),
		text(TelephoneNumber, "Telephone Number", isPrintable),
		text(arc+"51", "Teletex Terminal Identifier", isTeletex),
		text(arc+"52", "Telex Number", isPrintableList),
		text(arc+"53", "UTC Time", isUTCTime),
		text(SyntaxDescription, "LDAP Syntax Description", isDescription),
		text(SubstringAssertion, "Substring Assertion", isText),
		text("1.3.6.1.1.1.0.0", "NIS Netgroup Triple", isNetgroupTriple),
		text("1.3.6.1.1.1.0.1", "Boot Parameter", isBootParameter),
		text(UUID, "UUID", isUUID),
		text(Authz, "Authorization Rule", isText),
		text(CSN, "Change Sequence Number", isText),
		der(AttributeCertificate, "Attribute Certificate"),
	}
}

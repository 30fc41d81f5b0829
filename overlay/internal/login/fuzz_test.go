package login

import (
	"encoding/json"
	"testing"
	"unicode/utf8"

	"github.com/ubidir/ubidir/schema"
)

// FuzzParseRequest checks that a request is refused as a protocol error, or is
// sound JSON that reads back the same.
func FuzzParseRequest(f *testing.F) {
	for _, seed := range []string{
		`{"method":"bank.1","subject":{"value":"c\u00e4\ud83d\ude00"},"attributes":{"a":["1","2"]},"scopes":["openid"],"explain":true}`,
		`{"method":"m","user":"cn=a\\,b","sso":{}}`, `{"method":"\ud83d"}`, `{"method":"m"} {}`, `{"other":1}`, "null", "",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		req, err := ParseRequest(text)
		if err != nil {
			if schema.ResultCode(err) != 2 {
				t.Fatalf("not a protocol error: %v", err)
			}
			return
		}
		if req.Method == "" || !utf8.ValidString(text) {
			t.Fatalf("accepted %q", text)
		}
		written, err := json.Marshal(req)
		if err != nil {
			t.Fatal(err)
		}
		again, err := ParseRequest(string(written))
		if err != nil || again.Method != req.Method || again.Subject != req.Subject {
			t.Fatalf("%s reads back as %+v (%v)", written, again, err)
		}
	})
}

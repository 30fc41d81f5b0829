package expression

import "testing"

func TestOrigin(t *testing.T) {
	type verdict struct{ incomplete, identifies bool }
	whole, gap, constant := verdict{false, true}, verdict{true, false}, verdict{}
	for source, want := range map[string]verdict{
		`${user.uid}:${method.email}`:                                         whole,
		`${sha256.text(user.uid).guid}`:                                       whole,
		`${sha256.text(username)}`:                                            whole,
		`${nameID}`:                                                           whole,
		`${empty user.none ? user.uid : 'other'}`:                             whole,
		`${user.uid}:${empty user.none ? '' : user.none}`:                     whole,
		`${nameID.value(user.uid).spNameQualifier(username.spNameQualifier)}`: whole,
		`${attribute.values(user.uid, user.none)}`:                            whole,
		`${user.uid}:${user.none}`:                                            gap,
		`${user.uid += user.none}`:                                            gap,
		`${user.uid.concat(user.none)}`:                                       gap,
		`${user.uid}${user.mail[2]}`:                                          gap,
		`${user.none + 1}`:                                                    gap,
		`${sha256.text(user.none)}`:                                           gap,
		`${sha256.text(user.uid.substring(4))}`:                               gap,
		`${sha256.text(username.spNameQualifier)}`:                            gap,
		`${nameID.format(user.none)}`:                                         gap,
		`x${{'a': 'b'}[user.uid]}`:                                            gap,
		`fixed`:                                                               constant,
		`${nameID.value('fixed')}`:                                            constant,
		`${user.none == 'a'}`:                                                 constant,
		`${empty user.none ? 'none' : user.none}`:                             constant,
	} {
		result, err := run(source, Limits{}, testEnv())
		if got := (verdict{result.Origin.Incomplete(), result.Origin.Identifies()}); err != nil || got != want {
			t.Errorf("%s: got %+v, %v; want %+v", source, got, err, want)
		}
	}
	for _, source := range []string{`${sha256.text(username)}`, `x${nameID.value}`, `${username.concat('x')}`, `${username += 'x'}`, `${sha1.text(sso.id)}`} {
		if result, err := run(source, Limits{}, &Env{}); err != nil || !result.Origin.Incomplete() {
			t.Errorf("%s with no subject: got %+v, %v", source, result, err)
		}
	}
}

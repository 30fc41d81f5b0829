package validity

import (
	"slices"
	"strconv"
	"strings"

	"github.com/jimlambrt/gldap"

	"github.com/ubidir/ubidir/overlay/internal/typo"
	"github.com/ubidir/ubidir/overlay/internal/vocabulary"
)

// The keys that are read from the settings of a method or a directory service.
var (
	numberKeys = []string{
		"policy.lockout.threshold", "policy.lockout.duration", "policy.password.max-age", "policy.password.min-age",
		"policy.password.history", "policy.password.length",
	}
	settingKeys = append([]string{
		"policy.password.complexity", "policy.password.encoding", "password-name", "directory", "directory.account.login",
		"java.naming.provider.url", "java.naming.security.principal", "java.naming.security.credentials",
		"java.naming.security.protocol", "ubidir.starttls",
	}, numberKeys...)
)

// Number reads the value of a numeric setting. Its limit is 127 years of minutes.
func Number(text string) (int, bool) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 26)
	return int(n), err == nil
}

// splitSetting is lenient, so that it finds the key in a setting that is malformed.
func splitSetting(setting string) (key, value string) {
	setting = strings.TrimSpace(setting)
	end := strings.IndexAny(setting+" ", " \t=:")
	return setting[:end], strings.TrimSpace(setting[end:])
}

func (s *scrutiny) settings(values []string) {
	var seen []string
	for _, setting := range values {
		if strings.HasPrefix(setting, "{") || !strings.ContainsAny(setting, " \t=:") {
			continue // a password
		}
		key, value := splitSetting(setting)
		meant := typo.Of(key, settingKeys...)
		if meant == "" && !slices.Contains(settingKeys, key) || !s.is(vocabulary.Method|vocabulary.DirectoryService) {
			continue
		}
		_, isNumber := Number(value)
		switch {
		case meant != "":
			s.doubt(gldap.ResultConstraintViolation, "correct the key", "the setting %s is unknown, and a likely typo of %s", key, meant)
		case !strings.HasPrefix(setting, key+" "):
			s.doubt(gldap.ResultConstraintViolation, "write the key, one space and the value", "the setting %s is malformed", key)
		case slices.Contains(seen, key):
			s.doubt(gldap.ResultConstraintViolation, "keep only one", "the setting %s is there twice", key)
		case slices.Contains(numberKeys, key) && !isNumber && value != "":
			s.doubt(gldap.ResultConstraintViolation, "correct the setting", "%s is not a number from 0 to 67108863", key)
		}
		seen = append(seen, key)
	}
}

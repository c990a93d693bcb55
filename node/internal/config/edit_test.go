package config_test

import (
	"testing"

	"hearsay/node/internal/config"
)

func TestSetKeepsWhatTheAdminWrote(t *testing.T) {
	for _, c := range []struct{ section, before, after string }{
		{"xmpp", "# Mine.\n[xmpp]\n# Why.\n#k = 0\n", "# Mine.\n[xmpp]\n# Why.\nk = 1\n"},
		{"xmpp", "k = 2\n[ xmpp ] # Mine.\nkk = 3\n[http]\nk = 4", "k = 2\n[ xmpp ] # Mine.\nk = 1\nkk = 3\n[http]\nk = 4\n"},
		{"xmpp", "[xmpp]\n#k = 0\n  k=2 # caf\xe9\nj = 3\n", "[xmpp]\n#k = 0\nk = 1\nj = 3\n"},
		{"xmpp", "j = 3", "j = 3\n\n[xmpp]\nk = 1\n"},
		{"", "k = [\n 'a', # ]\n]\nj = 3\n", "k = 1\nj = 3\n"},
		{"", "[xmpp]\nk = 2\n", "k = 1\n[xmpp]\nk = 2\n"},
	} {
		if got, err := config.Set(c.before, c.section, "k", 1); got != c.after || err != nil {
			t.Errorf("%q became %q with the error %v, want %q", c.before, got, err, c.after)
		}
	}
}

func TestTheServiceCannotSeeHomes(t *testing.T) {
	for path, want := range map[string]bool{
		"/home/u/secret": true, "/root/secret": true, "/tmp/secret": true, "/etc/../root/secret": true,
		"/etc/secret": false, "/homely/secret": false, config.ServiceDir + "/secret": false,
	} {
		if got := config.HiddenFromService(config.ServiceDir, path); got != want {
			t.Errorf("%s is hidden: %t, want %t", path, got, want)
		}
		if config.HiddenFromService("/home/u/node", path) {
			t.Errorf("%s is hidden from a node that is not the service's", path)
		}
	}
}

package waves

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// bulksPerDay bounds how often strangers can have fingerprints stored and signed as bulk.
const bulksPerDay = 2000

// otrOffer is all that a client needs of an OTR offer. The prose around it is the same for all of that client's users.
var otrOffer = regexp.MustCompile(`\?OTR\??(v[0-9]*\?)?`)

// Check says what to do with a stranger's message, and learns from it.
func (w *Waves) Check(ctx context.Context, m xmppdata.Held) xmppdata.Treatment {
	settings, spared := w.state.Settings(), w.state.Verdicts.Spares(m.Sender)
	leaving := settings.IsOwn(m.Sender) && !settings.IsUnderOwn(m.Recipient.Domain())
	if spared == trust.Block || spared == trust.Limit && leaving {
		return xmppdata.Treatment{}
	}
	prints := w.fingerprint(m.Text, m.Recipient)
	ruling := w.state.Verdicts.JudgeText(prints)
	if ruling.Allowed {
		prints = trust.Prints{} // Nothing more is held against them.
	}
	s := w.sight(m, prints, spared)
	if ruling.Verdict == trust.Accept && !s.vouched && w.findBulk(ctx, s) {
		ruling = w.state.Verdicts.JudgeText(prints)
	}
	var treatment xmppdata.Treatment
	switch {
	case w.excuse(ruling, s, spared) == "":
		treatment = refuse(m, xmppdata.Bounce, whyStopped(ruling, settings))
		counts := treatment.Action == xmppdata.Bounce && !m.Dry
		w.later(func(tx *local.Tx) { w.noteStop(tx, stop{m, prints, ruling, treatment.Action, counts}) })
	case !s.vouched && w.memory.isHasty(s):
		treatment = refuse(m, xmppdata.Wait, whySlowed)
		if treatment.Action == xmppdata.Wait {
			w.later(func(tx *local.Tx) { w.tellOfSender(tx, m.Sender, "sends one text to many strangers") })
		}
	}
	w.remember(s, m, treatment.Action)
	return treatment
}

// fingerprint leaves out the recipient's address and the admins', which a text that has them does not advertise.
func (w *Waves) fingerprint(text string, recipient trust.Subject) trust.Prints {
	prints := trust.Fingerprint(text)
	prints.Contacts = slices.DeleteFunc(prints.Contacts, func(contact trust.Subject) bool {
		address, err := trust.ParseAccount(strings.TrimPrefix(contact.String(), "contact:"))
		return err == nil && (address == recipient || w.state.Settings().IsProtected(address))
	})
	return prints
}

func (w *Waves) sight(m xmppdata.Held, prints trust.Prints, spared trust.Verdict) *sighting {
	return &sighting{
		sender: m.Sender.Key(), recipient: m.Recipient.Key(), at: w.state.Now(),
		prints: keysOf(prints.All()), needed: prints.Needed(), vouched: spared > trust.Accept,
		inRoom: m.InRoom, quotes: strings.HasPrefix(m.Text, ">") || strings.Contains(m.Text, "\n>"),
		private: m.Private, guessed: m.Absent && w.neverExisted(m.Recipient),
	}
}

// findBulk reports whether a message has brought new evidence of bulk. That is stored at once, to stop this one too.
func (w *Waves) findBulk(ctx context.Context, s *sighting) bool {
	prints := slices.DeleteFunc(w.memory.bulkOf(s), w.state.Reports.IsBulk)
	if len(prints) == 0 {
		return false
	}
	err := w.state.Change(ctx, func(tx *local.Tx) error {
		if w.bulks.Take(tx, trust.Subject{}, bulksPerDay) {
			tx.Reports().Bulk(prints)
		}
		return nil
	})
	return err == nil // The store tells of its own failure.
}

// excuse says why a message is not stopped, or gives "" if it is.
func (w *Waves) excuse(ruling trust.Ruling, s *sighting, spared trust.Verdict) string {
	switch {
	case ruling.Verdict == trust.Accept && ruling.Allowed:
		return "the admin has allowed this text"
	case ruling.Verdict == trust.Accept && len(s.prints) == 0:
		return "the text is too short to have fingerprints"
	case ruling.Verdict == trust.Accept:
		return "too little is held against its fingerprints"
	case spared == trust.Block:
		return "the sender is allowed"
	case ruling.Verdict <= spared:
		return "the text is limited, but the sender's home vouches for them"
	case !ruling.Rated && w.memory.isWelcome(s):
		return "the text is accused, but most who got it here have answered"
	default:
		return ""
	}
}

// refuse keeps a message's text from its recipient. Where that is only an ornament, the rest arrives.
func refuse(m xmppdata.Held, how xmppdata.Action, why string) xmppdata.Treatment {
	if offer := otrOffer.FindString(m.Text); m.Ornament || offer != "" {
		return xmppdata.Treatment{Action: xmppdata.Replace, Text: offer}
	}
	return xmppdata.Treatment{Action: how, Text: why}
}

const whySlowed = "Not delivered: you have sent this text to many people who do not know you. " +
	"Try again in an hour, or send them a contact request."

func whyStopped(ruling trust.Ruling, settings *config.Settings) string {
	why := "Not delivered: this text is known as spam. Say it in other words, or send a contact request first."
	if !slices.ContainsFunc(ruling.By, isBand) {
		why = "Not delivered: a link or an address in this message is known from spam. Send it without that."
	}
	why += ` If this is a mistake, send "appeal" and your reason to ` + settings.Component.String()
	if settings.Contact == "" {
		return why
	}
	return why + " or tell " + settings.Contact
}

func isBand(s trust.Subject) bool { return s.Kind() == trust.KindText }

func (w *Waves) remember(s *sighting, m xmppdata.Held, action xmppdata.Action) {
	s.stopped = !m.Dry && (action == xmppdata.Bounce || action == xmppdata.Wait)
	s.delivered = !s.stopped && !m.InRoom && !m.Absent
	// One who keeps trying must not push out the messages that they are waiting for.
	if action != xmppdata.Wait && (len(s.prints) > 0 || s.guessed) {
		w.memory.add(s)
	}
	w.catch(s, m)
}

// Written gives the fingerprints of what a report's subject wrote to its reporter, or for an occupant to the room.
func (w *Waves) Written(r trust.Report) []signing.Key {
	recipient := r.Reporter
	if r.Subject != r.About() {
		recipient = r.Subject
	}
	var prints []signing.Key
	for _, m := range r.Messages[:min(len(r.Messages), trust.MaxMessages)] {
		prints = append(prints, keysOf(w.fingerprint(m.Text, r.Reporter).All())...)
	}
	return append(prints, w.memory.written(r.About().Key(), recipient.Key())...)
}

// Answered takes the recipients who have written back. Bulk that most of them answer is none.
func (w *Waves) Answered(answers []xmppdata.Answer) {
	for _, a := range answers {
		// A spammer could sign up here, and answer their own messages.
		counts := !w.state.Settings().IsOwn(a.Recipient) || w.state.Verdicts.IsEstablished(a.Recipient)
		welcome := w.memory.answer(a.Sender.Key(), a.Recipient.Key(), counts)
		if slices.ContainsFunc(welcome, w.state.Reports.IsBulk) {
			w.later(func(tx *local.Tx) { tx.Reports().Unbulk(welcome) })
		}
	}
}

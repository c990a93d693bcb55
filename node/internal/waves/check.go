package waves

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"hearsay/internal/text"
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
	m.Text = text.Clip(m.Text, trust.MaxMessageText) // The module sends no more.
	prints, ruling := w.judge(m.Text, m.Recipient)
	s := w.sight(m, prints, ruling, spared)
	var overrun bool
	if ruling.Verdict == trust.Accept && !s.vouched {
		var found bool
		found, overrun = w.findBulk(ctx, s, ruling.Suspect)
		if found {
			ruling = w.state.Verdicts.JudgeText(prints)
		}
	}
	var treatment xmppdata.Treatment
	switch {
	case w.excuse(ruling, s, spared) == "":
		treatment = w.refuse(m, xmppdata.Bounce, whyStopped(ruling, settings))
		w.later(func(tx *local.Tx) { w.noteStop(tx, stop{Held: m, prints: prints, action: treatment.Action}) })
	case overrun:
		treatment = w.refuse(m, xmppdata.Wait, whyOverrun)
	case !s.vouched && w.memory.isHasty(s):
		treatment = w.refuse(m, xmppdata.Wait, whySlowed)
		if treatment.Action == xmppdata.Wait {
			w.later(func(tx *local.Tx) { w.tellOfSender(tx, m.Sender, "sends one text to many strangers") })
		}
	}
	w.remember(s, m, treatment.Action)
	return treatment
}

// judge gives a text's fingerprints and the ruling on them. It leaves out what a text does not advertise by
// naming it: the recipient, the admins, and the server's own domains and rooms.
func (w *Waves) judge(text string, recipient trust.Subject) (trust.Prints, trust.Ruling) {
	view := w.state.Verdicts.View()
	prints := trust.Fingerprint(text).Without(func(s trust.Subject) bool {
		_, name, _ := strings.Cut(strings.TrimSuffix(s.String(), "/"), ":")
		if isBand(s) || strings.Contains(name, "/") {
			return false
		}
		named, err := trust.ParseSubject(name)
		return err == nil && (named == recipient || view.Settings.IsProtected(named) || view.IsService(named.Domain()))
	})
	return prints, w.state.Verdicts.JudgeText(prints)
}

// accusable gives the fingerprints that evidence may count against.
func accusable(prints trust.Prints, ruling trust.Ruling) trust.Prints {
	return prints.Without(func(s trust.Subject) bool { return slices.Contains(ruling.Excused, s) })
}

// reply matches a quotation, and a mention of someone.
var reply = regexp.MustCompile(`(?m)^>|(^|\s)@`)

func (w *Waves) sight(m xmppdata.Held, prints trust.Prints, ruling trust.Ruling, spared trust.Verdict) *sighting {
	prints = accusable(prints, ruling)
	if isOrnament(m) && len(prints.Bands) > 0 { // A client's stock sentence links to its innocent help page.
		prints = trust.Prints{Bands: prints.Bands}
	}
	return &sighting{
		sender: m.Sender.Key(), recipient: m.Recipient.Key(), at: w.state.Now(),
		prints: keysOf(prints.All()), telling: keysOf(prints.Telling), vouched: spared > trust.Accept,
		inRoom: m.InRoom, private: m.Private, replies: m.InRoom && reply.MatchString(m.Text),
		guessed: m.Absent && w.neverExisted(m.Recipient),
	}
}

// findBulk reports whether a message has brought new evidence of bulk. That is stored at once, to stop
// this one too. The node is overrun if it cannot store a whole bulk.
func (w *Waves) findBulk(ctx context.Context, s *sighting, suspect bool) (found, overrun bool) {
	prints, worth := w.memory.bulkOf(s)
	isNews := func(key signing.Key) bool { return w.state.Reports.BulkOf(key) < worth }
	if worth == halfBulk && !suspect || !slices.ContainsFunc(prints, isNews) {
		return false, false
	}
	err := w.state.Change(ctx, func(tx *local.Tx) error {
		found = w.bulks.Take(tx, trust.Subject{}, bulksPerDay)
		if found {
			tx.Reports().Bulk(prints, worth)
		}
		return nil
	})
	found = found && err == nil // The store tells of its own failure.
	return found, !found && worth == wholeBulk
}

// excuse says why a message is not stopped, or gives "" if it is.
func (w *Waves) excuse(ruling trust.Ruling, s *sighting, spared trust.Verdict) string {
	switch {
	case ruling.Verdict == trust.Accept && len(ruling.Excused) > 0:
		return "the admin has allowed it, or what is held against it"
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

// refuse keeps a message's text from its recipient. Where that is only an ornament, the rest arrives,
// and so does a reply in a room without what it quotes.
func (w *Waves) refuse(m xmppdata.Held, how xmppdata.Action, why string) xmppdata.Treatment {
	if isOrnament(m) {
		return xmppdata.Treatment{Action: xmppdata.Replace, Text: otrOffer.FindString(m.Text)}
	}
	refusal := xmppdata.Treatment{Action: how, Text: why}
	if !m.InRoom {
		return refusal
	}
	own := strings.TrimSpace(quotation.ReplaceAllString(m.Text, ""))
	if own != "" && own != m.Text {
		if _, ruling := w.judge(own, m.Recipient); ruling.Verdict == trust.Accept {
			return xmppdata.Treatment{Action: xmppdata.Replace, Text: own}
		}
	}
	return refusal
}

var quotation = regexp.MustCompile(`(?m)^>.*\n?`)

func isOrnament(m xmppdata.Held) bool { return m.Ornament || otrOffer.MatchString(m.Text) }

const whyOverrun = "Not delivered: many strangers are sending this text here. Try again later, or in other words."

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
		prints = append(prints, keysOf(accusable(w.judge(m.Text, r.Reporter)).All())...)
	}
	return append(prints, w.memory.written(r.About().Key(), recipient.Key())...)
}

// Answered takes the recipients who have written back. Bulk that most of them answer is none.
func (w *Waves) Answered(answers []xmppdata.Answer) {
	for _, a := range answers {
		// A spammer could sign up here, and answer their own messages.
		counts := !w.state.Settings().IsOwn(a.Recipient) || w.state.Verdicts.IsEstablished(a.Recipient)
		welcome := w.memory.answer(a.Sender.Key(), a.Recipient.Key(), counts)
		if slices.ContainsFunc(welcome, func(key signing.Key) bool { return w.state.Reports.BulkOf(key) > 0 }) {
			w.later(func(tx *local.Tx) { tx.Reports().Unbulk(welcome) })
		}
	}
}

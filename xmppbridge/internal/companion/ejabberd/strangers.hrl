%%% Making the questions about what strangers write, in either direction, and telling the node who gets an answer.

%% In another server's room, an account is asked about until this many seconds after its first few messages.
-define(FIRST_MESSAGES, 3).
-define(FIRST_SECONDS, 600).
%% What the memory counts for a sender whose text has reached a recipient.
-define(ASKED, 1).
-define(ANSWERED, 2).

mark_of(Host, Key) -> element(2, memory_get(memory(Host, asked), Key)).

is_unanswered(Contact) -> element(2, answers(Contact)) == 0.

%% Returns the question about a stanza between two who are no contacts, or false.
question(#contact{host = Host, sender = Sender, recipient = Recipient} = Contact, Stanza, Sort) ->
    IsWithNode = lists:keymember(option(Host, hearsay_jid), 2, [Sender, Recipient]),
    Passed = fun() ->
                     Key = memory_key(Sender, Recipient),
                     memory_note(Host, asked, Key, max(0, ?ASKED - mark_of(Host, Key)))
             end,
    is_unanswered(Contact) andalso not IsWithNode andalso would_show(Contact, Stanza, Sort)
        %% People forward spam to an abuse contact.
        andalso not lists:member(Recipient, abuse_contacts(Host))
        andalso #question{host = Host, from = Sender, to = Recipient, passed = Passed}.

%% The same for an address that has no account, where nothing is worth remembering.
question_to_nobody(Contact, Stanza, Sort) ->
    case question(Contact, Stanza, Sort) of
        false -> false;
        Question -> Question#question{absent = true, passed = fun() -> ok end}
    end.

%% The same for what a user says in another server's room.
question_in_far_room({_, Host, _} = User, Room) ->
    Key = memory_key(User, Room, "room"),
    {Time, Count} = memory_get(memory(Host, asked), Key),
    Passed = fun() -> Count < ?FIRST_MESSAGES andalso memory_note(Host, asked, Key, 1) end,
    IsNew = Count < ?FIRST_MESSAGES orelse erlang:system_time(second) < Time + ?FIRST_SECONDS,
    IsNew andalso #question{host = Host, from = User, to = Room, room = true, passed = Passed}.

%% Notes that a contact's sender has written to its recipient, or added them.
note_answer(#contact{host = Host, sender = Sender, recipient = Recipient, claimed = Claimed}) ->
    Key = memory_key(Recipient, Sender),
    %% On an anonymous host, anyone could answer themselves.
    IsAnswer = mark_of(Host, Key) == ?ASKED andalso not Claimed andalso not is_anonymous(Host),
    IsAnswer andalso memory_note(Host, asked, Key, ?ANSWERED - ?ASKED),
    IsAnswer andalso tell(Host, el(answer, [{from, Recipient}, {to, Sender}], [])).

%% Takes a request that a user made of their own account.
note_added(IQ, User) ->
    [note_answer(outbound_contact(User, Added))
     || Query <- payloads(IQ), attr(xmlns, Query) == <<"jabber:iq:roster">>,
        Item <- lists:sublist(children(item, Query), 1), attr(subscription, Item) /= <<"remove">>,
        Added <- [address(attr(jid, Item))], Added /= none].

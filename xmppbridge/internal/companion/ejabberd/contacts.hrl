%%% Deciding whether a sender may reach a recipient, by the same rules in both directions, and counting first contacts.

%% How many requests of a limited sender reach someone who has not answered.
-define(MOST_UNANSWERED, 3).
%% A limited domain's accounts together get this many times the rate of one.
-define(DOMAIN_FACTOR, 10).
%% For how many seconds a blocked sender may answer.
-define(ANSWER_WINDOW, (7 * 24 * 3600)).
%% How many messages an hour the abuse contacts take from those who would be refused.
-define(MOST_COMPLAINTS_OF_SENDER, 3).
-define(MOST_COMPLAINTS_OF_DOMAIN, 9).
-define(MOST_COMPLAINTS, 60).

%% One direction between a local account and another address.
-record(contact, {host :: binary(), sender :: tuple(), recipient :: tuple(),
                  %% The memory of this direction and that of the opposite one, and the keys in them.
                  forth :: received | sent, key :: binary(),
                  back :: received | sent, back_key :: binary(),
                  %% Further entries that get the time of what passes.
                  dated = [] :: [binary()],
                  %% The recipient's screen applies.
                  screened = false :: boolean(),
                  %% The node hears of a first contact.
                  counted = false :: boolean(),
                  %% Only a room says that this is the sender.
                  claimed = false :: boolean(),
                  %% It is judged only to see what would happen, which takes from no allowance.
                  trial = false :: boolean()}).

inbound_contact({_, Host, _} = User, {_, Server, _} = Other) ->
    Key = memory_key(User, Other),
    #contact{host = Host, sender = Other, recipient = User, forth = received, key = Key, back = sent, back_key = Key,
             dated = [memory_key(User, {<<>>, Server, <<>>}, "domain")], screened = true, counted = true}.

outbound_contact({_, Host, _} = User, Other) ->
    Key = memory_key(User, Other),
    #contact{host = Host, sender = User, recipient = Other, forth = sent, key = Key, back = received, back_key = Key}.

requests(#contact{host = Host, forth = Forth, key = Key}) -> element(2, memory_get(memory(Host, Forth), Key)).

%% Returns {Time, Count}.
answers(#contact{host = Host, back = Back, back_key = Key}) -> memory_get(memory(Host, Back), Key).

is_listed({User, Host, _}, Other) ->
    lists:any(fun(Item) -> jid:tolower(jid:decode(attr(jid, Item))) == Other end, roster(Host, User)).

%% Whether the other side has agreed to a roster item. Anyone can add one.
is_mutual({User, Host, _}, Other) ->
    Info = ejabberd_hooks:run_fold(roster_get_jid_info, Host, {none, none, []}, [User, Host, jid:make(Other)]),
    element(1, Info) /= none.

%% Judges a stanza to someone who has not added its sender.
judge(Stanza, #contact{host = Host, sender = Sender, counted = Counted} = Contact, Given, Verdict) ->
    Sort = unasked(Stanza, Given),
    case {Sort, objection(Contact, Stanza, Sort, Verdict)} of
        {request, {Cause, Strangers}} ->
            Passes = Cause == none orelse refuse_request(Stanza, Contact, Cause) /= drop,
            Passes andalso Strangers andalso Counted andalso tell_outcome(Stanza, Contact, passed),
            case Passes of
                true -> admit(Stanza, Contact, Sort);
                false -> drop
            end;
        {_, {none, _}} ->
            %% A status is something to report, but makes no acquaintance.
            Sort == remark andalso xmpp:get_type(Stanza) == available andalso Counted andalso note_contact(Contact, 0),
            Stanza;
        {_, {Cause, _}} ->
            withhold(Host, Stanza, Sender, Cause)
    end.

%% A notice that its recipient asked for does not get here.
unasked(Stanza, Sort) ->
    case Sort == notice andalso is_notice_with_text(Stanza) of
        true -> request;
        false -> Sort
    end.

%% Whether a stanza can have text, which no verdict or screen would keep from its recipient now.
would_show(#contact{host = Host, sender = Sender} = Contact, Stanza, Given) ->
    Sort = unasked(Stanza, Given),
    (Sort == request orelse Sort == remark)
        andalso element(1, objection(Contact#contact{trial = true}, Stanza, Sort, verdict(Host, Sender))) == none.

admit(Stanza, Contact, Sort) ->
    Sort == request andalso note_contact(Contact, 1),
    Stanza.

note_contact(#contact{host = Host, forth = Forth, key = Key, dated = Dated} = Contact, More) ->
    memory_note(Host, Forth, Key, More) == 1 andalso More == 1 andalso note_answer(Contact),
    lists:foreach(fun(Further) -> memory_note(Host, Forth, Further, 0) end, Dated).

%% Returns the cause for which a stanza must not pass, or none, and whether the two are strangers.
objection(#contact{host = Host, sender = Sender} = Contact, _Stanza, _Sort, block) ->
    {AnsweredAt, Answers} = answers(Contact),
    case Answers > 0 andalso erlang:system_time(second) - AnsweredAt < ?ANSWER_WINDOW of
        true -> {none, false};
        false -> {block_cause(Host, Sender), false}
    end;
objection(#contact{sender = Sender, recipient = Recipient, screened = Screened} = Contact, Stanza, Sort, Verdict) ->
    %% A query shows the user nothing, and neither does a notice that is no request.
    IsShown = Sort == request orelse Sort /= notice andalso element(1, Stanza) /= iq,
    case {answers(Contact), requests(Contact)} of
        {{_, Answers}, _} when Answers > 0 ->
            {none, false};
        {_, 0} when Screened, IsShown ->
            case screen(Recipient, Sender) of
                none -> {limit_cause(Contact, Sort, Verdict, 0), true};
                Cause -> {Cause, true}
            end;
        {_, Requests} ->
            {limit_cause(Contact, Sort, Verdict, Requests), Requests == 0}
    end.

limit_cause(_Contact, Sort, Verdict, _Requests) when Verdict == accept; Sort == signal -> none;
limit_cause(_Contact, Sort, _Verdict, _Requests) when Sort /= request -> voiceless;
limit_cause(Contact, _Sort, {limit, Whose}, 0) -> spend_first_contact(Contact, Whose);
limit_cause(_Contact, _Sort, _Verdict, Requests) when Requests >= ?MOST_UNANSWERED -> unanswered;
limit_cause(_Contact, _Sort, _Verdict, _Requests) -> none.

%% Whoever forges a name must not use up what its owner may send.
spend_first_contact(#contact{host = Host, sender = Sender, claimed = Claimed, trial = IsTrial}, Whose) ->
    Rate = option(Host, limit_per_hour),
    Shared = [{{first, Claimed, Whose}, Rate * ?DOMAIN_FACTOR, 'limited-domain'} || Whose /= own],
    Allowances = [{{first, Claimed, Sender}, Rate, limited} | Shared],
    case IsTrial of
        true -> hd(used_up(Host, Allowances) ++ [none]);
        false -> spend(Host, Allowances)
    end.

spend_complaint(Host, {_, Server, _} = Sender) ->
    spend(Host, [{{complaints, Sender}, ?MOST_COMPLAINTS_OF_SENDER, complaints},
                 {{complaints, Server}, ?MOST_COMPLAINTS_OF_DOMAIN, complaints},
                 {complaints, ?MOST_COMPLAINTS, complaints}]).

%% Takes one from each of some hourly allowances, {Name, Size, Cause}, or else returns the cause of an empty one.
spend(Host, Allowances) ->
    Table = memory(Host, spent),
    case used_up(Host, Allowances) of
        [Cause | _] ->
            Cause;
        [] ->
            %% Another process may have taken the last one meanwhile.
            Over = [Cause || {Name, Size, Cause} <- Allowances, ets:update_counter(Table, Name, 1, {Name, 0}) > Size],
            hd(Over ++ [none])
    end.

used_up(Host, Allowances) ->
    Table = memory(Host, spent),
    [Cause || {Name, Size, Cause} <- Allowances, lists:sum([N || {_, N} <- ets:lookup(Table, Name)]) >= Size].

%% Returns the cause for which a user's screen stops a sender, or none.
screen({_, Host, _} = User, Sender) -> screen(Host, Sender, account_row(Host, <<"screens">>, User)).

screen(_Host, _Sender, []) ->
    none;
screen(Host, Sender, [Lowest, DemandsRelease | _]) ->
    Rows = [account_row(Host, <<"senders">>, Sender), domain_row(Host, <<"senders">>, Sender)],
    Field = fun(N, Default) ->
                    hd([lists:nth(N, Row) || Row <- Rows, Row /= [], lists:nth(N, Row) /= <<"-">>] ++ [Default])
            end,
    {Score, _Fraction} = string:to_integer(Field(1, <<"100">>)),
    IsUnreleased = DemandsRelease == <<"true">> andalso Field(2, none) /= <<"released">>,
    case {IsUnreleased, Score < binary_to_integer(Lowest)} of
        {true, _} -> unreleased;
        {_, true} -> 'low-score';
        _ -> none
    end.

refuse_request(Stanza, #contact{host = Host, sender = Sender, recipient = Recipient} = Contact, Cause) ->
    IsComplaint = element(1, Stanza) == message andalso xmpp:get_type(Stanza) /= groupchat
        andalso not Contact#contact.claimed andalso lists:member(Recipient, abuse_contacts(Host)),
    case IsComplaint andalso spend_complaint(Host, Sender) of
        none -> Stanza;
        false -> bounce_request(Stanza, Contact, Cause);
        Spent -> bounce_request(Stanza, Contact, Spent)
    end.

bounce_request(Stanza, #contact{host = Host, sender = Sender, claimed = Claimed} = Contact, Cause) ->
    Result = bounce(Host, Stanza, Sender, Cause, Contact#contact.recipient),
    Result == drop andalso not Claimed andalso is_news(Host, Sender, Cause)
        andalso tell_outcome(Stanza, Contact, Cause),
    Result.

%% The node hears of a sender's limiting once an hour.
is_news(Host, Sender, limited) -> spend(Host, [{{told, Sender}, 1, told}]) == none;
is_news(_Host, _Sender, Cause) -> Cause == unreleased orelse Cause == 'low-score'.

tell_outcome(Stanza, #contact{host = Host, sender = Sender, recipient = Recipient}, Outcome) ->
    Kind = case element(1, Stanza) of
               presence -> 'presence-sub';
               _ -> message
           end,
    tell_contact(Host, Stanza, Sender, Recipient, Kind, Outcome).

tell_contact(Host, Stanza, Kind, Outcome) ->
    tell_contact(Host, Stanza, sender(Stanza), recipient(Stanza), Kind, Outcome).

tell_contact(Host, Stanza, Sender, Recipient, Kind, Outcome) ->
    Short = fun(Info) -> [{Name, cut(attr(Name, Info), 40)} || Name <- [affiliation, since, trust]] end,
    %% A room passes on whatever `info' an inviter wrote.
    Infos = [el(info, [{xmlns, ?NS_RAA} | Short(Info)], [])
             || sender(Stanza) == Sender, Info <- lists:sublist(infos(Stanza), 1)],
    %% On an anonymous host, anyone could be their own recipient.
    is_anonymous(Host) orelse
        tell(Host, el(contact, [{from, Sender}, {to, Recipient}, {kind, Kind}, {outcome, Outcome}], Infos)).

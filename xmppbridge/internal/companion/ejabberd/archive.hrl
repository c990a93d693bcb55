%%% Finding the messages that a report names (XEP-0377's `stanza-id') in its reporter's own archive.
%%%
%%% A waiting report has only their IDs. So the block waits for no archive, and the spool keeps no message.

%% How many of a report's IDs are looked up, the longest that an archive may have, and how many messages go along.
-define(MOST_IDS, 10).
-define(LONGEST_ID, 100).
-define(MOST_MESSAGES, 3).
%% Milliseconds for which later events may wait for an archive.
-define(ARCHIVE_PATIENCE, 10000).

%% Returns a report's IDs for its event. Clients disagree on what `by' means, and only one archive counts anyway.
ids_in(Report) ->
    IDs = [attr(id, Named) || Named <- children('stanza-id', <<"urn:xmpp:sid:0">>, Report)],
    lists:sublist([el('stanza-id', [{id, ID}], []) || ID <- IDs, ID /= <<>>, byte_size(ID) =< ?LONGEST_ID], ?MOST_IDS).

%% Returns an event with messages in place of its IDs, if it has any.
with_messages(Host, #xmlel{children = Children} = Event) ->
    Named = children('stanza-id', Event),
    IDs = lists:usort([ID || Element <- Named, {ID, <<>>} <- [string:to_integer(attr(id, Element))]]),
    Find = fun() -> lists:sublist([Found || ID <- IDs, Found <- archived(Host, Event, ID)], ?MOST_MESSAGES) end,
    IsKept = IDs /= [] andalso gen_mod:is_loaded(Host, mod_mam),
    Messages = case IsKept andalso rpc:call(node(), erlang, apply, [Find, []], ?ARCHIVE_PATIENCE) of
                   false -> [];
                   {badrpc, _} -> logger:warning("A report goes without its messages, since the archive failed"), [];
                   Found -> Found
               end,
    Event#xmlel{children = (Children -- Named) ++ Messages}.

%% A message's ID is the microsecond in which it was archived.
archived(Host, Report, ID) ->
    {User, Time} = {jid:make(attr(user, Report), Host), misc:usec_to_now(ID)},
    {Entries, _, _} = mod_mam:select(Host, User, User, [{start, Time}, {'end', Time}], undefined, chat, only_messages),
    [el(message, [{from, Author}, {id, ID}, {at, ID div 1000000}], [{xmlcdata, shown_text(Message)}])
     || {_, _, Forwarded} <- Entries, Message <- children(message, xmpp:encode(Forwarded)),
        From <- prepared(attr(from, Message)), jid:remove_resource(From) /= jid:tolower(User),
        attr(type, Message) /= <<"error">>, % A bounce can quote the reporter's own words.
        Author <- author_of(From, Report)].

%% Returns a list with who wrote from an address, if that is whom a report is about.
author_of({_, Server, _} = From, Report) ->
    Sender = jid:remove_resource(From),
    {Address, Person} = {prepared(attr(jid, Report)), prepared(attr(person, Report))},
    case lists:member(Sender, Address ++ Person) orelse Address == [{<<>>, Server, <<>>}] of
        true -> [Sender];
        false when Address == [From] -> Person;
        false -> []
    end.

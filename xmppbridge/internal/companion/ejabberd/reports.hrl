%%% Passing on the XEP-0377 reports that come with blocks, and the unblocks that take them back.

%% More reports of one block than this could not wait for the node anyway.
-define(MOST_REPORTS, 1000).

pass_on_reports({IQ, State}) when element(1, IQ) == iq ->
    User = sender(IQ),
    case xmpp:get_els(IQ) of
        [#xmlel{} = Command] ->
            Ours = xmpp:get_ns(Command) == <<"urn:xmpp:blocking">> andalso xmpp:get_type(IQ) == set,
            case Ours andalso recipient(IQ) == User of
                true -> {xmpp:set_els(IQ, [pass_on(User, Command)]), State};
                false -> {IQ, State}
            end;
        _ ->
            {IQ, State}
    end;
pass_on_reports(Other) ->
    Other.

%% Returns the command without its reports, since ejabberd refuses a block whose report it cannot read.
pass_on({Name, Host, _} = User, #xmlel{name = <<"block">>} = Block) ->
    %% Some libraries put the report next to the items.
    Beside = reports_in(Block),
    Reported = [{Address, Report} || Item <- children(item, Block), Address <- prepared(attr(jid, Item)),
                                     Report <- lists:sublist(reports_in(Item) ++ Beside, 1)],
    Reports = [report(User, Address, Report) || {Address, Report} <- lists:sublist(Reported, ?MOST_REPORTS)],
    %% What a report is worth depends on its reporter's account.
    Reports == [] orelse tell_durably(Host, [account(Host, Name, []) | Reports]),
    Block#xmlel{children = [Item#xmlel{children = []} || Item <- children(item, Block)]};
pass_on({Name, Host, _}, #xmlel{name = <<"unblock">>} = Unblock) ->
    Addresses = case children(item, Unblock) of
                    [] -> [false]; % Everyone
                    Items -> [Address || Item <- Items, Address <- prepared(attr(jid, Item))]
                end,
    tell_durably(Host, [el(unblock, [{user, Name}, {jid, Address}], []) || Address <- Addresses]),
    Unblock;
pass_on(_User, Other) ->
    Other.

reports_in(Element) ->
    [Report || Report <- children(report, Element), lists:member(attr(xmlns, Report), ?NS_REPORTING)].

report({User, _, _} = Reporter, Address, Report) ->
    Has = fun(Name) -> children(Name, Report) /= [] end,
    Reason = case attr(reason, Report) of
                 <<>> -> Has(abuse) andalso abuse;
                 Given -> cut(Given, 100)
             end,
    OptIns = [{OptIn, Has(OptIn)} || OptIn <- ['third-party', 'report-origin']],
    el(report, [{user, User}, {jid, Address}, {reason, Reason}] ++ OptIns ++ encounter(Reporter, Address),
       [{xmlcdata, cut(fxml:get_subtag_cdata(Report, <<"text">>), 1000)} | ids_in(Report)]).

function bounds = get_lb(k)
%GET_LB The lower bounds of problem K, as a row.
facts = mmopt_facts(k);
bounds = facts.lower;
end

function bounds = get_ub(k)
%GET_UB The upper bounds of problem K, as a row.
facts = mmopt_facts(k);
bounds = facts.upper;
end

function budget = get_maxfes(k)
%GET_MAXFES The budget of this run, or that of another problem K.
facts = mmopt_facts(k);
budget = facts.budget;
end

function dimension = get_dimension(k)
%GET_DIMENSION The dimension of problem K.
facts = mmopt_facts(k);
dimension = numel(facts.lower);
end

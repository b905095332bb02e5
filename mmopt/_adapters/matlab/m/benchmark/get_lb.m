function bounds = get_lb(varargin)
%GET_LB The lower bounds of problem K, as a row.
facts = mmopt_facts(varargin{:});
bounds = facts.lower;
end

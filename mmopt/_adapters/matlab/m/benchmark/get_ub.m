function bounds = get_ub(varargin)
%GET_UB The upper bounds of problem K, as a row.
facts = mmopt_facts(varargin{:});
bounds = facts.upper;
end

function budget = get_maxfes(varargin)
%GET_MAXFES The budget of this run, or that of another problem K.
facts = mmopt_facts(varargin{:});
budget = facts.budget;
end

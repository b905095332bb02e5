function dimension = get_dimension(varargin)
%GET_DIMENSION The dimension of problem K.
facts = mmopt_facts(varargin{:});
dimension = numel(facts.lower);
end

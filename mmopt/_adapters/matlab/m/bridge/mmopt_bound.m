function value = mmopt_bound(name, varargin)
%MMOPT_BOUND Serves both meanings of lower(...) and upper(...) in a script: a bound by its index, or a change of case.
if nargin == 2 && ~isnumeric(varargin{1}) && ~islogical(varargin{1}) && ~isequal(varargin{1}, ':')
    value = feval(name, varargin{1});
else
    facts = mmopt_facts();
    value = facts.(name)(varargin{:});
end
end

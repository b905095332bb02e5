function count = get_no_goptima(varargin)
%GET_NO_GOPTIMA Inf, unless the program's entry says that it knows the number of optima.
facts = mmopt_facts(varargin{:});
count = facts.n_optima;
count(isnan(count)) = Inf;
end

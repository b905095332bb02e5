function value = get_fgoptima(varargin)
%GET_FGOPTIMA The optimal value, if the program's entry says that it knows it.
value = mmopt_known('best', 'get_fgoptima', 'the optimal value', varargin{:});
end

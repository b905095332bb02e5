function value = get_rho(varargin)
%GET_RHO The niche radius, if the program's entry says that it knows it.
value = mmopt_known('radius', 'get_rho', 'the niche radius', varargin{:});
end

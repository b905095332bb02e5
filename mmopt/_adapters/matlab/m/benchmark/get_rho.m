function varargout = get_rho(varargin)
%GET_RHO An error, since a competitor may not know the niche radius.
mmopt_refuse('get_rho', 'the niche radius');
end

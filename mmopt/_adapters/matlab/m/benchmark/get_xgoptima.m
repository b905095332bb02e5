function varargout = get_xgoptima(varargin)
%GET_XGOPTIMA An error, since a competitor may not know the positions of the optima.
mmopt_refuse('get_xgoptima', 'the positions of the optima');
end

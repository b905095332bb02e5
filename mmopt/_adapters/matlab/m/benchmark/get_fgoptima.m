function varargout = get_fgoptima(varargin)
%GET_FGOPTIMA An error, since a competitor may not know the optimal value.
mmopt_refuse('get_fgoptima', 'the optimal value');
end

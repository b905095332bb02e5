function varargout = get_copy_of_goptima(varargin)
%GET_COPY_OF_GOPTIMA An error, since a competitor may not know the positions of the optima.
mmopt_refuse('get_copy_of_goptima', 'the positions of the optima');
end

function varargout = nanmax(varargin)
%NANMAX The same as MAX, which ignores NaNs too.
[varargout{1:max(nargout, 1)}] = max(varargin{:});
end

function text = datetime(varargin)
%DATETIME The present time as text, which is enough for a program that prints it.
text = datestr(now());
end

function text = string(value)
%STRING A number as text. Octave has no string type, so the result is a character array.
if ~ischar(value) && ~(isscalar(value) && (isnumeric(value) || islogical(value)))
    error('Octave has no string arrays, so mmopt''s string takes only one number or one text.');
end
text = num2str(value);
end

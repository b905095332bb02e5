function x = mmopt_round(x, digits, kind)
%MMOPT_ROUND Takes the place of round(x, digits) and round(x, digits, 'significant'), which Octave lacks.
if nargin > 2 && strcmpi(kind, 'significant')
    digits = digits - 1 - floor(log10(abs(x) + (x == 0)));
end
x = round(x .* 10 .^ digits) ./ 10 .^ digits;
end

function x = randsrc(m, n, alphabet)
%RANDSRC Random members of the first row of ALPHABET, or -1 and 1. A second row holds their probabilities.
if nargin < 1
    m = 1;
end
if nargin < 2
    n = m;
end
if nargin < 3
    alphabet = [-1 1];
end
if isrow(alphabet)
    alphabet(2, :) = 1;
end
x = reshape(alphabet(1, randsample(size(alphabet, 2), m * n, true, alphabet(2, :))), m, n);
end

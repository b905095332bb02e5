function values = plain_13(x, ~)
%PLAIN_13 Problem 13 of CEC 2013 in plain Octave, for rows X. It is vectorised over the points and over the terms.
global FEs
persistent centres matrices heights
widths = [1 1 2 2 2 2];
stretches = [1/4 1/10 2 1 2 5];
if isempty(centres)
    centres = load('centres.txt');
    matrices = load('matrices.txt');
    for i = 1:6
        heights(i) = basic(i, [5 5] / stretches(i) * matrices(2 * i - 1:2 * i, :));
    end
end
weights = zeros(size(x, 1), 6);
parts = weights;
for i = 1:6
    shifted = x - centres(i, :);
    weights(:, i) = exp(-sum(shifted .^ 2, 2) / (4 * widths(i) ^ 2));
    parts(:, i) = basic(i, shifted / stretches(i) * matrices(2 * i - 1:2 * i, :));
end
largest = max(weights, [], 2);
weights = weights .* (1 - (weights ~= largest) .* largest .^ 10);
values = -2000 * sum(weights .* parts ./ heights, 2) ./ sum(weights, 2);
FEs = FEs + size(x, 1);
end

function g = basic(component, z)
if component <= 2  % Griewank's function of Rosenbrock's.
    z = z + 1;
    r = 100 * (z .^ 2 - z(:, [2 1])) .^ 2 + (1 - z) .^ 2;
    g = sum(1 + r .^ 2 / 4000 - cos(r), 2);
elseif component <= 4  % Weierstrass.
    a = 0.5 .^ (0:20)';
    b = 2 * pi * 3 .^ (0:20);
    g = (cos((z(:, 1) + 0.5) * b) + cos((z(:, 2) + 0.5) * b) - 2 * cos(0.5 * b)) * a;
else  % Griewank.
    g = sum(z .^ 2, 2) / 4000 - prod(cos(z ./ sqrt([1 2])), 2) + 1;
end
end

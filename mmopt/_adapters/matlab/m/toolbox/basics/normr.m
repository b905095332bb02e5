function x = normr(x)
%NORMR Scale each row to length 1.
x = x ./ vecnorm(x, 2, 2);
end

function squares = mahal(y, x)
%MAHAL The squared Mahalanobis distance of each row of Y from the sample X.
centred = y - mean(x, 1);
squares = sum((centred / cov(x)) .* centred, 2);
end

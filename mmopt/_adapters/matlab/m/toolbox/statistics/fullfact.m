function design = fullfact(levels)
%FULLFACT Every combination of the factors' levels, as rows. The first factor varies fastest.
levels = levels(:).';
strides = cumprod([1, levels(1:end - 1)]);
design = 1 + mod(floor((0:prod(levels) - 1).' ./ strides), levels);
end

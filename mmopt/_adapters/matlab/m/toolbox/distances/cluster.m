function labels = cluster(tree, varargin)
%CLUSTER Cut the tree that LINKAGE gives, by 'MaxClust', or by 'Cutoff' with the 'Criterion' 'distance'.
options = mmopt_options('cluster', struct('maxclust', [], 'cutoff', [], 'criterion', ''), varargin);
n = size(tree, 1) + 1;
if ~isempty(options.maxclust)
    merges = n - options.maxclust;
elseif strcmpi(options.criterion, 'distance')
    merges = sum(tree(:, 3) < options.cutoff);
else
    error('mmopt''s cluster lacks the criterion ''inconsistent''.');
end
labels = (1:n).';
for step = 1:merges
    labels(labels == tree(step, 1) | labels == tree(step, 2)) = n + step;
end
[~, ~, labels] = unique(labels);
labels = labels(:);
end

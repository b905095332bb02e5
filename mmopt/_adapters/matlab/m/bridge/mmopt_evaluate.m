function values = mmopt_evaluate(x, k)
%MMOPT_EVALUATE The values of the rows of X, as a column. Lower is better. K is the problem that is meant, or 0.
persistent d own
if isempty(d)
    facts = mmopt_facts();
    d = numel(facts.lower);
    own = facts.k;
end
if ~isscalar(k)
    error('The second argument of niching_func must be the number of the problem, as in niching_func(x, k).');
elseif k ~= own && k ~= 0
    error(['It evaluates problem %d, which is not the problem of this run. ' ...
           'Its call must pass k on, and make one run on that problem alone.'], k);
end
[n, width, pages] = size(x);
if width ~= d || pages ~= 1 || ~isreal(x)
    if isempty(x)
        x = zeros(0, d);
    elseif ~isreal(x)
        error('It asked for the value of something that is not a matrix of real numbers.');
    elseif isequal(size(x), [d 1])
        x = x.';
    else
        error('It asked for the values of a matrix of size %s. Each row must be a point of dimension %d.', ...
              mat2str(size(x)), d);
    end
    n = size(x, 1);
end
values = mmopt_exchange(1, full(double(x)), n);
end

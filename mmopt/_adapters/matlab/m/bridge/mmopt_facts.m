function facts = mmopt_facts(k, varargin)
%MMOPT_FACTS The number, seed, budget and box of this run. Given K, the budget and box of problem K of CEC 2013.
persistent own
if isempty(own)
    file = fopen(fullfile(getenv('MMOPT_SCRATCH'), 'facts'), 'r');
    numbers = fread(file, Inf, 'double')';
    fclose(file);
    d = (numel(numbers) - 3) / 2;
    own = struct('k', numbers(1), 'seed', numbers(2), 'budget', numbers(3), ...
                 'lower', numbers(4:3 + d), 'upper', numbers(4 + d:end));
end
facts = own;
if nargin == 0 || k == own.k || k == 0
    return
end
% Some programs make a table of all twenty problems before they begin.
dimensions = [1 1 1 2 2 2 2 3 3 2 2 2 2 3 3 5 5 10 10 20];
thousands = [50 50 50 50 50 200 200 400 400 200 200 200 200 400 400 400 400 400 400 400];
lows = [{0, 0, 0, -6, [-1.9 -1.1], -10, 0.25, -10, 0.25, 0}, repmat({-5}, 1, 10)];
highs = [{30, 1, 1, 6, [1.9 1.1], 10, 10, 10, 10, 1}, repmat({5}, 1, 10)];
facts.budget = 1000 * thousands(k);
facts.lower = lows{k} .* ones(1, dimensions(k));
facts.upper = highs{k} .* ones(1, dimensions(k));
end

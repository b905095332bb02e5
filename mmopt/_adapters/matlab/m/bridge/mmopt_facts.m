function facts = mmopt_facts(k, varargin)
%MMOPT_FACTS The number, seed, budget and box of this run. Given K, the budget and box of problem K of CEC 2013.
% The fields best, n_optima and radius are NaN unless the program's entry says that it knows them.
persistent own
if isempty(own)
    file = fopen(fullfile(getenv('MMOPT_SCRATCH'), 'facts'), 'r');
    numbers = fread(file, Inf, 'double')';
    fclose(file);
    d = (numel(numbers) - 6) / 2;
    own = struct('k', numbers(1), 'seed', numbers(2), 'budget', numbers(3), ...
                 'best', numbers(4), 'n_optima', numbers(5), 'radius', numbers(6), ...
                 'lower', numbers(7:6 + d), 'upper', numbers(7 + d:end));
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
[facts.best, facts.n_optima, facts.radius] = deal(NaN);
facts.budget = 1000 * thousands(k);
facts.lower = lows{k} .* ones(1, dimensions(k));
facts.upper = highs{k} .* ones(1, dimensions(k));
end

function state = mmopt_ignore(varargin)
%MMOPT_IGNORE Takes the place of rng and of rand('seed', ...) in a program, so that the study's seed holds.
if nargout > 0
    facts = mmopt_facts();
    state = struct('Type', 'twister', 'Seed', facts.seed, 'State', []);
end
end

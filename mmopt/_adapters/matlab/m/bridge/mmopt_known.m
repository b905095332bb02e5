function value = mmopt_known(field, name, what, varargin)
%MMOPT_KNOWN A value that the program's entry says it knows, or NaN for another problem. Otherwise it is an error.
own = mmopt_facts();
if isnan(own.(field))
    error('mmopt:optima', ['It calls %s, but a competitor may not know %s. If the method needs it, add ' ...
          'knows = ["%s"] to its entry, and the tables will say so. If the program only scores itself with it, ' ...
          'remove those lines.'], name, what, field);
end
facts = mmopt_facts(varargin{:});
value = facts.(field);
end

function mmopt_refuse(name, what)
%MMOPT_REFUSE Refuse to tell a program about the optima.
error('mmopt:optima', ['It calls %s, but a competitor may not know %s. If the program only scores itself with ' ...
                       'that, remove those lines: mmopt scores its solutions.'], name, what);
end

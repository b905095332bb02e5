function x = readmatrix(file)
%READMATRIX The numbers of a text file that holds nothing else.
x = load('-ascii', file_in_loadpath(file));
end

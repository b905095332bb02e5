function found = contains(text, pattern)
%CONTAINS Whether the text, or each text of a cell array, holds the pattern.
found = cellfun(@(one) ~isempty(strfind(one, pattern)), cellstr(text));
end

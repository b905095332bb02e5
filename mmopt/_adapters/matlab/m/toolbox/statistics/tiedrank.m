function places = tiedrank(x)
%TIEDRANK The ranks in a vector, or in each column. Equal values share their mean rank.
places = ranks(x);
places(isnan(x)) = NaN;
end

function fields = named_values(words)
  % One struct from name-value pairs, which may follow a struct. "Strings" become characters.
  fields = struct();
  if ~isempty(words) && isstruct(words{1})
    fields = words{1};
    words = words(2:end);
  end
  if ~isscalar(fields) || mod(numel(words), 2) ~= 0
    error('iciwin:invalid_request', 'expected name-value pairs, or one struct (1 x 1)');
  end
  for k = 1:2:numel(words)
    if ~(ischar(words{k}) || isstring(words{k}))
      error('iciwin:invalid_request', 'expected a field''s name, got a %s', class(words{k}));
    end
    fields.(char(words{k})) = words{k + 1};
  end
  for name = fieldnames(fields)'
    if isstring(fields.(name{1})) && isscalar(fields.(name{1}))
      fields.(name{1}) = char(fields.(name{1}));
    end
  end
end

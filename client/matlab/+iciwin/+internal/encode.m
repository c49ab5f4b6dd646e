function bytes = encode(value, name)
  % A value as MessagePack, in a row of bytes. name is its field, for errors.
  %
  % JSON will not do: Octave's jsonencode keeps 15 digits, and writes a variance of 1e-17 as 0.
  if isstring(value)
    value = cellstr(value);
    if isscalar(value)
      value = value{1};
    end
  end
  if isstruct(value) && isscalar(value)
    keys = fieldnames(value)';
    parts = cell(2, numel(keys));
    for k = 1:numel(keys)
      parts{1, k} = iciwin.internal.encode(keys{k}, name);
      parts{2, k} = iciwin.internal.encode(value.(keys{k}), keys{k});
    end
    bytes = [header(223, numel(keys)) parts{:}];
  elseif isstruct(value)
    bytes = iciwin.internal.encode(num2cell(value), name);
  elseif iscell(value)
    parts = cellfun(@(item) iciwin.internal.encode(item, name), value, 'UniformOutput', false);
    bytes = [header(221, numel(value)) parts{:}];
  elseif ischar(value)
    text = unicode2native(value(:).', 'UTF-8');
    bytes = [header(219, numel(text)) text(:).'];
  elseif islogical(value) && isscalar(value)
    bytes = uint8(194 + value);
  elseif isa(value, 'uint8') && strcmp(name, 'data')
    bytes = [header(198, numel(value)) value];
  elseif isnumeric(value) && ~isreal(value)
    bytes = iciwin.internal.encode(struct('re', real(value), 'im', imag(value)), name);
  elseif isnumeric(value) && (isvector(value) || isempty(value))
    doubles = flipud(reshape(typecast(full(double(value(:).')), 'uint8'), 8, []));
    bytes = reshape([repmat(uint8(203), 1, numel(value)); doubles], 1, []);
    if ~isscalar(value)
      bytes = [header(221, numel(value)) bytes];
    end
  else
    error('iciwin:invalid_request', '%s: cannot send a %s of size %s', ...
          name, class(value), mat2str(size(value)));
  end
end

function bytes = header(code, count)
  % The forms with a 32-bit count hold any length.
  bytes = [uint8(code) fliplr(typecast(uint32(count), 'uint8'))];
end

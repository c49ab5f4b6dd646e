function [value, at] = decode(bytes, at)
  % The MessagePack value that starts at bytes(at), and the index that follows it.
  % Maps become structs, packed arrays become arrays, and lists of numbers become rows.
  code = double(bytes(at));
  at = at + 1;
  if code < 128
    value = code;
  elseif code >= 224
    value = code - 256;
  elseif code == 192
    value = [];
  elseif code == 194 || code == 195
    value = code == 195;
  elseif code >= 202 && code <= 211
    types = {'single', 'double', 'uint8', 'uint16', 'uint32', 'uint64', ...
             'int8', 'int16', 'int32', 'int64'};
    widths = [4 8 1 2 4 8 1 2 4 8];
    [value, at] = number(bytes, at, widths(code - 201), types{code - 201});
  else
    [kind, count, at] = container(bytes, at, code);
    [value, at] = contents(bytes, at, kind, count);
  end
end

function [value, at] = number(bytes, at, width, type)
  value = double(typecast(bytes(at + width - 1:-1:at), type));
  at = at + width;
end

function [kind, count, at] = container(bytes, at, code)
  % Each row: the first and last code, the kind, and the width of the first code's count.
  % A width of 0 means that the code itself holds the count.
  forms = {128 143 'map' 0; 144 159 'list' 0; 160 191 'text' 0; 196 198 'bytes' 1
           217 219 'text' 1; 220 221 'list' 2; 222 223 'map' 2};
  row = find(code >= [forms{:, 1}] & code <= [forms{:, 2}]);
  if isempty(row)
    error('iciwin:service_error', 'the reply has the unknown MessagePack code %d', code);
  end
  kind = forms{row, 3};
  count = code - forms{row, 1};
  width = forms{row, 4} * 2^count;
  if width > 0
    [count, at] = number(bytes, at, width, sprintf('uint%d', 8 * width));
  end
end

function [value, at] = contents(bytes, at, kind, count)
  if strcmp(kind, 'map')
    value = struct();
    for k = 1:count
      [key, at] = iciwin.internal.decode(bytes, at);
      [value.(key), at] = iciwin.internal.decode(bytes, at);
    end
    if all(isfield(value, {'dtype', 'shape', 'data'}))
      value = unpacked(value);
    end
  elseif strcmp(kind, 'list')
    value = cell(1, count);
    for k = 1:count
      [value{k}, at] = iciwin.internal.decode(bytes, at);
    end
    if all(cellfun(@isnumeric, value))
      value = [value{:}];
    end
  else
    value = bytes(at:at + count - 1);
    at = at + count;
    if strcmp(kind, 'text')
      value = native2unicode(value, 'UTF-8');
    end
  end
end

function array = unpacked(packed)
  precision = 'double';
  if any(strcmp(packed.dtype, {'float32', 'complex64'}))
    precision = 'single';
  end
  array = typecast(packed.data, precision);
  if strncmp(packed.dtype, 'complex', 7)
    array = complex(array(1:2:end), array(2:2:end));
  end
  % Replies are in row-major order, which is column-major order with the axes reversed.
  shape = [packed.shape ones(1, 2 - numel(packed.shape))];
  array = permute(reshape(array, fliplr(shape)), numel(shape):-1:1);
end

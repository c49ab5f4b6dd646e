function [request, as_column] = shape_request(request, fft_size)
  % Pack a request's arrays with all their axes, putting back those of length one that MATLAB drops.
  % as_column tells that the signal was one block, given as a column.
  for name = fieldnames(request)'
    if isnumeric(request.(name{1})) && isempty(request.(name{1}))
      request = rmfield(request, name{1});
    end
  end

  blocks = [];  % known only where there is a signal
  as_column = false;
  for name = {'response', 'received', 'samples'}
    if isfield(request, name{1})
      value = request.(name{1});
      as_column = iscolumn(value);
      if as_column
        value = value.';
      end
      blocks = size(value, 1);
      request.(name{1}) = packed(name{1}, value, size(value));
    end
  end

  if isfield(request, 'taps')
    request.taps = packed('taps', request.taps, taps_shape(size(request.taps), blocks, fft_size));
  end
  if isfield(request, 'matrix')
    shape = size(request.matrix);
    request.matrix = packed('matrix', request.matrix, [ones(1, 3 - numel(shape)) shape]);
  end
  if isfield(request, 'pilots')
    request.pilots = packed('pilots', request.pilots, row_per_block(request.pilots, blocks));
  end
  if isfield(request, 'paths') && isstruct(request.paths) && isscalar(request.paths)
    for name = fieldnames(request.paths)'
      value = request.paths.(name{1});
      request.paths.(name{1}) = packed(['paths.' name{1}], value, row_per_block(value, blocks));
    end
  end
end

function shape = taps_shape(shape, blocks, fft_size)
  if numel(shape) > 2
    return
  end
  if isempty(blocks)
    one_delay = shape(2) == fft_size && shape(1) ~= fft_size;
  else
    one_delay = isequal(shape, [blocks fft_size]);
  end
  if one_delay
    shape = [shape 1];
  else
    shape = [1 shape];
  end
end

function shape = row_per_block(value, blocks)
  shape = size(value);
  if isvector(value) && isequal(blocks, 1)
    shape = [1 numel(value)];
  end
end

function array = packed(name, value, shape)
  if ~isnumeric(value)
    error('iciwin:invalid_request', '%s: got a %s, expected numbers', name, class(value));
  end
  bits = 32;
  if ~isa(value, 'single')
    value = full(double(value));
    bits = 64;
  end
  if isreal(value)
    dtype = sprintf('float%d', bits);
  else
    dtype = sprintf('complex%d', 2 * bits);
    value = [real(value(:)) imag(value(:))].';
  end
  array = struct('dtype', dtype, 'shape', shape, 'order', 'F', ...
                 'data', typecast(value(:).', 'uint8'));
end

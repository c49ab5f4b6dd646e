function [status, reply] = curl(service, folder, method, route, key, body)
  % One HTTP exchange, by way of files in folder. Octave's own functions cannot post a raw body.
  % If curl fails, status is its exit code negated, and reply is its message.
  file = @(name) fullfile(folder, name);
  options = {
    'stderr', file('errors')
    'url', [service.url route]
    'request', method
    'output', file('reply')
    'dump-header', file('headers')
    'max-time', sprintf('%.3f', service.timeout)
    'connect-timeout', '10'
    'header', 'Accept: application/msgpack'
    'header', 'Content-Type: application/msgpack'
    'header', 'Expect:'
    'header', ['Idempotency-Key: ' key]};
  if ~isempty(regexp(service.url, '://(localhost|127\.[\d.]+|\[::1\])(:|/|$)', 'once'))
    options(end + 1, :) = {'noproxy', '*'};
  end
  if ~isempty(service.ca_file)
    options(end + 1, :) = {'cacert', service.ca_file};
  end
  if ~isempty(service.token)
    % The token goes in a file that only this user can read, as command lines are public.
    options(end + 1, :) = {'header', ['Authorization: Bearer ' strtrim(service.token)]};
    if isunix() && system(['chmod 700 ' quoted(folder)]) ~= 0
      error('iciwin:service_error', 'cannot make %s private', folder);
    end
  end
  if ~isempty(body)
    write_file(file('body'), body);
    options(end + 1, :) = {'data-binary', ['@' file('body')]};
  end
  write_file(file('options'), option_lines(options));
  write_file(file('reply'), []);
  write_file(file('headers'), []);

  command = ['curl -q --silent --show-error --globoff --config ' quoted(file('options'))];
  if isunix() && ~exist('OCTAVE_VERSION', 'builtin')
    command = ['env -u LD_LIBRARY_PATH ' command];  % keeps MATLAB's own libcurl out of the way
  end
  [failure, printed] = system(command);
  if failure == 0
    status = http_status(read_file(file('headers')));
    reply = read_file(file('reply'));
  elseif exist(file('errors'), 'file')
    status = -failure;
    reply = read_file(file('errors'));
  else
    error('iciwin:service_error', 'cannot run curl; is it installed, and on the PATH? %s', printed);
  end
end

function status = http_status(headers)
  % From a file, since system() also returns what a shell's start-up prints and what a user types.
  % A proxy's answer and an interim one come before the service's.
  codes = regexp(char(min(headers, 127)), '^HTTP/\S+ +(\d{3})', 'tokens', 'lineanchors');
  status = 0;
  if ~isempty(codes)
    status = str2double(codes{end}{1});
  end
end

function bytes = option_lines(options)
  if any(double([options{:, 2}]) < 32)
    error('iciwin:invalid_config', 'url, token and ca_file may hold no control characters');
  end
  options(:, 2) = strrep(strrep(options(:, 2), '\', '\\'), '"', '\"');
  options = options';
  bytes = unicode2native(sprintf('%s = "%s"\n', options{:}), 'UTF-8');
end

function word = quoted(name)
  if ispc()
    word = ['"' name '"'];
  else
    word = ['''' strrep(name, '''', '''\''''') ''''];
  end
end

function write_file(name, bytes)
  file = fopen(name, 'w');
  if file < 0 || fwrite(file, bytes, 'uint8') ~= numel(bytes) || fclose(file) ~= 0
    error('iciwin:service_error', 'cannot write %s', name);
  end
end

function bytes = read_file(name)
  file = fopen(name, 'r');
  bytes = fread(file, Inf, '*uint8').';
  fclose(file);
end

function reply = call(service, method, route, document)
  % The service's reply to one call, tried again while its failure may pass.
  folder = tempname();
  mkdir(folder);
  remove_folder = onCleanup(@() remove(folder));
  body = [];
  if nargin > 3
    body = iciwin.internal.encode(document, 'body');
  end
  % Makes a repeated creation yield one session. rand would shift the caller's seeded draws.
  [~, key] = fileparts(folder);
  key = sprintf('%s-%s', key, sprintf('%.6f', clock()));

  failing = [];
  wait = 0.05;
  while true
    [status, bytes] = iciwin.internal.curl(service, folder, method, route, key, body);
    if status >= 200 && status < 300
      break
    end
    [problem, transient] = read_problem(service, status, bytes);
    if isempty(failing)
      failing = tic();
    end
    if ~transient || toc(failing) >= service.retry_for
      error(['iciwin:' problem.code], '%s', problem.detail);
    end
    pause(wait);
    wait = min(1.5 * wait, 2);
  end

  reply = struct();
  if status ~= 204
    if isempty(bytes) || ~any(bytes(1) == [128:143 222 223])
      error('iciwin:service_error', '%s does not answer as an iciwin service does', service.url);
    end
    reply = iciwin.internal.decode(bytes, 1);
  end
end

function [problem, transient] = read_problem(service, status, bytes)
  text = native2unicode(bytes, 'UTF-8');
  if status < 0
    problem.code = 'unavailable';
    problem.detail = sprintf('cannot reach %s: %s', service.url, strtrim(text));
    broken = [18 28 52 55 56];  % curl's codes for a connection that timed out or was cut
    unconnected = [6 7 35];     % at a wrong address, waiting would not help
    transient = any(-status == broken) || (service.reached && any(-status == unconnected));
    return
  end
  problem.code = 'service_error';
  problem.detail = sprintf('%s answered with HTTP %d', service.url, status);
  if strncmp(text, '{', 1) && ~isempty(regexp(text, '"code"', 'once'))
    problem = jsondecode(text);
  end
  lasting = isfield(problem, 'limit') && ...
            any(strcmp(problem.limit, {'max_sessions', 'max_state_bytes'}));
  transient = (any(status == [408 429 502 503 504]) && ~lasting) || ...
              strcmp(problem.code, 'write_conflict');
end

function remove(folder)
  % Not by dir and delete, which read brackets in a name as a pattern.
  if exist('OCTAVE_VERSION', 'builtin')
    confirm_recursive_rmdir(false, 'local');
  end
  rmdir(folder, 's');
end

function [service, fields] = connection(url, fields, more)
  % How to reach a service, from its URL and the options among fields. The other fields are
  % returned. more holds the caller's own options, with their defaults.
  service = struct('token', getenv('ICIWIN_TOKEN'), 'ca_file', '', 'timeout', 120, ...
                   'retry_for', 60, more{:});
  for name = fieldnames(service)'
    if isfield(fields, name{1})
      service.(name{1}) = fields.(name{1});
      fields = rmfield(fields, name{1});
    end
  end
  service.url = regexprep(char(url), '/+$', '');
  service.reached = false;
  if isempty(regexp(service.url, '^https?://', 'once'))
    error('iciwin:invalid_config', 'url: expected one like http://127.0.0.1:8000');
  end
end

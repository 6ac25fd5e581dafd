-- For wrk. Posts its argument as JSON, if there is one, and ends with a line of figures.

function init(arguments)
  if arguments[1] and arguments[1] ~= "" then
    wrk.method, wrk.body = "POST", arguments[1]
    wrk.headers["Content-Type"] = "application/json"
  end
end

function done(summary, latency)
  local errors = 0
  for _, count in pairs(summary.errors) do
    errors = errors + count
  end
  local rate = summary.requests / summary.duration * 1e6
  print(rate, latency:percentile(50) / 1e6, latency:percentile(99) / 1e6, errors)
end

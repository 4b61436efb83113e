-- Makes wrk count right answers only.
wrk.method = "POST"
wrk.body = os.getenv("BODY")
wrk.headers["Content-Type"] = "application/json"

local answer = os.getenv("ANSWER")
local threads = {}
right = 0

function setup(thread) table.insert(threads, thread) end

function response(status, _, body)
  if status == 200 and body:find(answer, 1, true) then right = right + 1 end
end

function done(summary)
  io.write(string.format("right %f\n", threads[1]:get("right") / summary.duration * 1e6))
end

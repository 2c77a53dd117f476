#include "tools/cli/wait_notices.hpp"

#include <future>

#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/control.hpp"

namespace nas {

Outcome<json::value> ask_with_wait_notices(Invocation& invocation, std::string_view method,
                                           json::object arguments) {
  auto answer = std::async(std::launch::async, [own = invocation, method, &arguments]() mutable {
    return own.ask(method, std::move(arguments));
  });
  std::set<std::string> named;
  while (answer.wait_for(limits::status_timeout) != std::future_status::ready) {
    const auto status = invocation.ask("status");
    if (!status) break;
    for (const auto& backend : status->at("backends").as_array()) {
      const auto name = text_at(backend, "name");
      if (text_at(backend, "state") != "up" && named.insert(name).second)
        fmt::print(stderr, "Waiting for backend {}: {}\n", printable(name),
                   printable(text_at(backend, "trouble")));
    }
  }
  return answer.get();
}

}  // namespace nas

#include "test/system/admin/browser.hpp"

#include <boost/json.hpp>
#include <fmt/format.h>
#include <unistd.h>

namespace nas::test {

namespace json = boost::json;

Browser::Browser() : driver_({"chromedriver", fmt::format("--port={}", port_)}) {
  driver_.wait_for_output("started successfully");
  json::array flags{"--headless",
                    "--disable-gpu",
                    "--disable-quic",
                    "--no-first-run",
                    "--disable-background-networking",
                    "--disable-component-update",
                    "--disable-sync",
                    "--hide-scrollbars",
                    "--window-size=1240,1400",
                    "--user-data-dir=" + profile_.path().string()};
  // Chromium refuses to start as root without this.
  if (geteuid() == 0) flags.emplace_back("--no-sandbox");
  const json::object capabilities{{"goog:chromeOptions", json::object{{"args", flags}}},
                                  {"unhandledPromptBehavior", "ignore"}};
  const auto started = send("", json::object{{"capabilities", json::object{{"alwaysMatch", capabilities}}}});
  session_ += "/" + std::string(started.at("sessionId").as_string());
}

Browser::~Browser() {
  run({"curl", "-s", "-X", "DELETE", fmt::format("http://127.0.0.1:{}/{}", port_, session_)});
}

json::value Browser::send(const std::string& route, const json::value& body, const std::string& method) {
  const auto url = fmt::format("http://127.0.0.1:{}/{}{}", port_, session_, route);
  auto answer =
      json::parse(run({"curl", "-sS", "-X", method, "--data-binary", json::serialize(body), url}).must())
          .at("value");
  if (answer.is_object() && answer.get_object().contains("error"))
    throw std::runtime_error(json::serialize(answer));
  return answer;
}

void Browser::open(const std::string& url) { send("/url", json::object{{"url", url}}); }

json::value Browser::evaluate(const std::string& expression) {
  return send("/execute/sync", json::object{{"script", "return " + expression}, {"args", json::array()}});
}

std::string Browser::text(const std::string& selector) {
  return std::string(
      evaluate(fmt::format("document.querySelector({})?.innerText ?? ''", json::serialize(selector)))
          .as_string());
}

void Browser::wait_for_text(const std::string& selector, const std::string& part) {
  wait_until(fmt::format("'{}' in {}", part, selector),
             [&] { return text(selector).find(part) != std::string::npos; });
}

// Clicks by script, since the page may replace an element between finding it and clicking it.
void Browser::click(const std::string& selector) {
  try {
    evaluate(fmt::format("document.querySelector({}).click()", json::serialize(selector)));
  } catch (const std::runtime_error& problem) {
    if (std::string_view(problem.what()).find("unexpected alert open") == std::string_view::npos) throw;
  }
}

void Browser::answer_prompt(const std::string& text) {
  wait_until("a prompt", [&] {
    try {
      send("/alert/text", json::object{{"text", text}});
      return true;
    } catch (const std::runtime_error&) {
      return false;
    }
  });
  send("/alert/accept", json::object());
}

std::vector<std::string> Browser::errors() {
  std::vector<std::string> messages;
  const auto entries = send("/se/log", json::object{{"type", "browser"}});
  for (const auto& entry : entries.as_array()) messages.emplace_back(entry.at("message").as_string());
  return messages;
}

void Browser::screenshot(const std::string& name) {
  const char* folder = std::getenv("SCREENSHOTS");
  if (folder == nullptr) return;
  const auto encoded = profile_.path() / "screenshot";
  write_file(encoded, send("/screenshot", json::object(), "GET").as_string());
  write_file(std::filesystem::path(folder) / (name + ".png"), run({"base64", "-d", encoded}).must());
}

}  // namespace nas::test

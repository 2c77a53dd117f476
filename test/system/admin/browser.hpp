#pragma once

#include <boost/json/value.hpp>

#include "test/rig/network.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// Headless Chromium, through ChromeDriver.
class Browser {
 public:
  Browser();
  ~Browser();

  void open(const std::string& url);
  boost::json::value evaluate(const std::string& expression);

  // The visible text of the first element that matches, or an empty string if none does.
  std::string text(const std::string& selector);
  void wait_for_text(const std::string& selector, const std::string& part);

  void click(const std::string& selector);
  void answer_prompt(const std::string& text);

  // Errors of scripts, and whatever the page was not allowed to load.
  std::vector<std::string> errors();

  // Saves a screenshot, if $SCREENSHOTS names a folder.
  void screenshot(const std::string& name);

 private:
  boost::json::value send(const std::string& route, const boost::json::value& body,
                          const std::string& method = "POST");

  ScratchFolder profile_;
  std::uint16_t port_ = free_port();
  Process driver_;
  std::string session_ = "session";
};

}  // namespace nas::test

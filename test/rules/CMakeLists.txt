nas_test(rules_test nas_rules)

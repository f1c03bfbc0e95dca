(define (domain food)
  (:requirements :factored-privacy :action-costs)
  (:predicates (delivered ?goods) (:private (in-stock ?goods)))
  (:functions (total-cost))
  (:action deliver
    :parameters (?goods)
    :precondition (in-stock ?goods)
    :effect (and (not (in-stock ?goods)) (delivered ?goods) (increase (total-cost) 2))))

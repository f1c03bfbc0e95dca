; What the budget mill knows. No other firm reads this file.
(define (problem six-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      budget-mill - tube-mill
      n0 n1 n2 n3 - amount))

  (:init
    (= (total-cost) 0)
    (works-at budget-mill budget-dock)
    (one-less n1 n0) (one-less n2 n1) (one-less n3 n2)
    ; Cheap, but only enough for three frames.
    (stock budget-mill steel-tubes n1) (= (price steel-tubes) 3)
    (stock budget-mill alloy-tubes n2) (= (price alloy-tubes) 5))

  ; The orders: each shop wants one bicycle of each model.
  (:goal (and (delivered tourer town-shop) (delivered tourer coast-shop)
              (delivered racer town-shop) (delivered racer coast-shop)
              (delivered mountain-bike town-shop) (delivered mountain-bike coast-shop)))

  (:metric minimize (total-cost)))
